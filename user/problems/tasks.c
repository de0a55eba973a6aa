/* User-level threads on swapcontext(). A task runs until it yields, so there is no race between two
 * yields. The kernel sees one thread, so there is no parallelism either. */
#include <baton/problem.h>
#include <ucontext.h>

#define STACK_SIZE ((size_t)64 * 1024)

static int task_count = BATON_SIZE(4, 2);
static int rounds = BATON_SIZE(50, 2);

static struct task {
    ucontext_t context;
    bool done;
} tasks[BATON_TEAM_MAX], *current;
static ucontext_t scheduler;

static long counter; /* needs no lock */
static int kernel_thread;

static void yield(void)
{
    swapcontext(&current->context, &scheduler);
}

static void task_main(void)
{
    for (int round = 0; round < rounds; round++) {
        long seen = counter;
        baton_linger(); /* the kernel may run other programs here, but none of our tasks */
        counter = seen + 1;
        yield();
    }
    baton_rule(baton_self() == kernel_thread, "a task ran in another kernel thread");
    current->done = true;
}

static void task_create(struct task *task)
{
    getcontext(&task->context);
    task->context.uc_stack.ss_sp = baton_memory(STACK_SIZE);
    task->context.uc_stack.ss_size = STACK_SIZE;
    task->context.uc_link = &scheduler;
    makecontext(&task->context, task_main, 0);
}

/* Round robin. Returns how many turns it gave out. */
static long schedule(void)
{
    long turns = 0;
    for (int live = task_count; live > 0; turns++) {
        do
            current = current && current + 1 < tasks + task_count ? current + 1 : tasks;
        while (current->done);
        swapcontext(&scheduler, &current->context);
        live -= current->done;
    }
    return turns;
}

static void cooperative(void)
{
    kernel_thread = baton_self();
    for (int i = 0; i < task_count; i++)
        task_create(&tasks[i]);
    long turns = schedule(), expected = (long)task_count * rounds;
    baton_rule(counter == expected, "lost updates: %ld", expected - counter);
    baton_report("counted %ld of %ld with no lock, in %ld turns on one kernel thread", counter,
                 expected, turns);
}

static const struct baton_variant variants[] = {
    {"cooperative", BATON_OK, cooperative, NULL, "no race between yields, and no parallelism"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &task_count, 1, BATON_TEAM_MAX, "tasks"},
    {"rounds", &rounds, 1, 100000000, "adds by each"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "tasks", "user-level threads that take turns", variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
