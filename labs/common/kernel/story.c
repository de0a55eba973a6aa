/* The story of a scene, and the expectations that tell it when they fail. */
#include "story.h"

#include "host/backtrace.h"
#include "lab.h"
#include "lib/string.h"
#include "serial/report.h"

#define LINES_KEPT 24
#define CALLS_KEPT 16

/* Guarded by turning interrupts off: only drivers on one CPU tell stories. */
static struct line {
    char text[100];
    uintptr_t place;
} lines[LINES_KEPT];
static unsigned line_count;
static char title[100];
bool story_may_skip;

void scene(const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    format_list(title, sizeof(title), pattern, arguments);
    va_end(arguments);
    line_count = 0;
}

/* The labs replace irq_disable() and irq_restore(), so the stage does without them. */
void story_add(const char *name, uintptr_t place, const char *pattern, va_list arguments)
{
    static bool was_skipping;
    if (situation_is_skipping && story_may_skip)
        return;
    line_count -= situation_is_skipping && !was_skipping; /* takes back the "and so on" */
    was_skipping = situation_is_skipping;
    bool were_on = irq_are_on();
    irq_off();
    struct line *line = &lines[line_count++ % LINES_KEPT];
    size_t used = name ? format(line->text, sizeof(line->text), "%s ", name) : 0;
    format_list(line->text + used, sizeof(line->text) - used, pattern, arguments);
    line->place = place;
    if (were_on)
        irq_on();
}

void story_tell(const struct actor *actor, uintptr_t place, const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    story_add(actor->name, place, pattern, arguments);
    va_end(arguments);
}

void narrate(const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    story_add(NULL, 0, pattern, arguments);
    va_end(arguments);
}

static void report_story(void)
{
    if (title[0])
        report("Situation: %s\n", title);
    unsigned first = line_count > LINES_KEPT ? line_count - LINES_KEPT : 0;
    for (unsigned i = first; i < line_count; i++) {
        const struct line *line = &lines[i % LINES_KEPT];
        report("%4u. %s", i + 1, line->text);
        if (line->place)
            IF_LINKED(host_report_line(line->place));
        report("\n");
    }
}

/* The grader turns the first of these addresses that is in a student's file into a line number.
 * `last` is for a caller that has no frame record, because its callee was about to return. */
static void report_calls(uintptr_t frame_pointer, uintptr_t last)
{
    uintptr_t addresses[CALLS_KEPT];
    backtrace_collect(frame_pointer, addresses, CALLS_KEPT);
    report("At address");
    for (int i = 0; i < CALLS_KEPT && addresses[i]; i++)
        report(" 0x%lx", addresses[i]);
    report(last ? " 0x%lx\n" : "\n", last);
}

void stage_fail_at(const struct actor *actor, const char *pattern, ...)
{
    attempt_fail();
    bool is_inside_call = !irq_are_on();
    irq_off();
    char text[200];
    va_list arguments;
    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);

    report_story();
    if (actor && actor->call)
        report_calls(context_frame_pointer(&actor->thread->context), actor->return_address);
    else if (is_inside_call)
        report_calls((uintptr_t)__builtin_frame_address(0), 0);
    lab_fail("%s", text);
}

/* Every call of panic() comes here first. See tools/make/labs.mk. */
_Noreturn void __real_panic(const char *pattern, ...);
_Noreturn void __wrap_panic(const char *pattern, ...)
{
    bool is_first = !panicking;
    panic_begin();
    char text[200];
    va_list arguments;
    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    if (is_first && line_count > 0) {
        report_story();
        report_calls((uintptr_t)__builtin_frame_address(0), 0);
    }
    __real_panic("%s", text);
}

const char *result_name(int result)
{
    static const char *const errors[] = {
        [EAGAIN] = "-EAGAIN", [ETIMEDOUT] = "-ETIMEDOUT", [EINTR] = "-EINTR",
        [EIDRM] = "-EIDRM",   [EOVERFLOW] = "-EOVERFLOW", [EMSGSIZE] = "-EMSGSIZE",
        [ENOSYS] = "-ENOSYS", [EPIPE] = "-EPIPE",         [ESRCH] = "-ESRCH"};
    if (result < 0 && result > -(int)COUNT_OF(errors) && errors[-result])
        return errors[-result];
    static char numbers[2][12];
    static unsigned turn;
    char *number = numbers[turn++ % 2];
    format(number, sizeof(numbers[0]), "%d", result);
    return number;
}

void expect_result(const struct actor *actor, int result, const char *why)
{
    expect_of(actor, !actor->call, "%s has not returned, but %s", actor->name, why);
    expect(actor->result == result, "%s got %s, not %s: %s", actor->name,
           result_name(actor->result), result_name(result), why);
}

void expect_asleep(const struct actor *actor, const char *why)
{
    expect(actor->call, "%s has returned %s, but should sleep: %s", actor->name,
           result_name(actor->result), why);
}
