/* Plays each situation with new actors. After a failure the old ones are left asleep for good, so
 * the driver must not use their objects again. */
#include "story.h"

#include "serial/report.h"

static struct thread *player; /* while a failure would not be the end */
static void *way_back[5];

/* An actor or a handler cannot be unwound, so its failure is told as it is. */
void attempt_fail(void)
{
    if (player == thread_current() && irq_are_on() && stage_is_still())
        __builtin_longjmp(way_back, 1);
}

enum attempt situation_attempt(void (*play)(void), bool is_last)
{
    stage_clear(false);
    story_may_skip = is_last;
    player = is_last ? NULL : thread_current();
    if (__builtin_setjmp(way_back))
        return ATTEMPT_FAILED;
    play();
    player = NULL;
    stage_clear(true);
    return ATTEMPT_PASSED;
}

void situation_print(const char *text)
{
    report("%s", text);
}
