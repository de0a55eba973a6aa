/* Runs the cases, each in a forked child, and prints a line for each.
 * Usage: conformance [PREFIX...], where a case's full name is AREA/NAME. */
#include "harness.h"

#include <sys/resource.h>

#define CASES_MAX 512
#define SKIPPED   77

struct test_case {
    char name[128];
    void (*body)(void);
};

static struct test_case cases[CASES_MAX];
static int case_count;
static pid_t case_process;

void case_add(const char *file, const char *name, void (*body)(void))
{
    if (case_count == CASES_MAX)
        abort();
    const char *area = basename(file);
    struct test_case *added = &cases[case_count++];
    snprintf(added->name, sizeof added->name, "%.*s/%s", (int)strcspn(area, "."), area, name);
    added->body = body;
}

/* A check may fail in a process that the case forked and now waits for; that ends the case too. */
static _Noreturn void fail(void)
{
    if (getpid() != case_process)
        kill(case_process, SIGKILL);
    _exit(1);
}

void check_equal(long actual, long wanted, const char *text, int line)
{
    if (actual == wanted)
        return;
    dprintf(STDOUT_FILENO, "[line %d: %s is %ld, not %ld; errno %s] ", line, text, actual, wanted,
            strerrorname_np(errno));
    fail();
}

void check_fails(long result, int error, const char *text, int line)
{
    if (result == -1 && errno == error)
        return;
    dprintf(STDOUT_FILENO, "[line %d: %s gave %ld with %s, not -1 with %s] ", line, text, result,
            strerrorname_np(errno), strerrorname_np(error));
    fail();
}

void require_of_host(bool granted)
{
    CHECK(granted || !on_baton());
    if (!granted)
        _exit(SKIPPED);
}

const char *unique_name(const char *prefix)
{
    static char name[64];
    snprintf(name, sizeof name, "%sbaton-conformance-%d", prefix, case_process);
    return name;
}

static bool passes(const struct test_case *test)
{
    dprintf(STDOUT_FILENO, "%s: ", test->name);
    int status = reap(CHILD(case_process = getpid(); test->body()));
    bool skipped = status == W_EXITCODE(SKIPPED, 0);
    if (status == 0 || skipped) {
        dprintf(STDOUT_FILENO, "%s\n", skipped ? "skipped" : "ok");
        return true;
    }
    dprintf(STDOUT_FILENO, "FAILED with wait status %#x\n", status);
    return false;
}

static bool is_chosen(const char *name, char **prefixes)
{
    for (char **prefix = prefixes; *prefix; prefix++)
        if (strncmp(name, *prefix, strlen(*prefix)) == 0)
            return true;
    return !*prefixes;
}

/* Undoes what whoever started us may have ignored or blocked, and keeps core files away. */
static void start_afresh(void)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    if (!on_baton())
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}

int main(int argc, char **argv)
{
    (void)argc;
    case_process = getpid();
    start_afresh();
    int run = 0;
    int failed = 0;
    for (int i = 0; i < case_count; i++) {
        if (is_chosen(cases[i].name, argv + 1)) {
            run++;
            failed += !passes(&cases[i]);
        }
    }
    dprintf(STDOUT_FILENO, "%d cases, %d failed\n", run, failed);
    return failed > 0 || run == 0;
}
