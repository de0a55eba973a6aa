/* A child writes a variable that held 1. Does its parent see the write? */
#include <baton/problem.h>

#define BEFORE 1
#define AFTER  2

static int global;
static int *variable = &global;

static void child(int value)
{
    baton_rule(*variable == BEFORE, "the child started with %d, not its parent's value", *variable);
    *variable = value;
}

static void report(const char *writer, int expected)
{
    baton_rule(*variable == expected, "the parent should see %d", expected);
    baton_report("%s changed %d to %d, and the parent sees %d", writer, BEFORE, AFTER, *variable);
}

/* Threads have one address space. */
static void with_thread(void)
{
    *variable = BEFORE;
    baton_thread_join(baton_thread_start(child, AFTER, "child"));
    report("a thread", AFTER);
}

/* fork() gives the child a copy. */
static void with_fork(void)
{
    *variable = BEFORE;
    baton_process_join(baton_process_start(child, AFTER, "child"));
    report("a process with its own copy", BEFORE);
}

/* A page mapped with MAP_SHARED is not copied. */
static void with_shared_mapping(void)
{
    variable = baton_shared_memory(sizeof *variable);
    *variable = BEFORE;
    baton_process_join(baton_process_start(child, AFTER, "child"));
    report("a process with a shared page", AFTER);
}

static const struct baton_variant variants[] = {
    {"threads", BATON_OK, with_thread, NULL, "threads share a global"},
    {"fork", BATON_OK, with_fork, NULL, "fork copies it"},
    {"shared", BATON_OK, with_shared_mapping, NULL, "a shared mapping shares it again"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "sharing", "what threads and processes share", variants, NULL};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
