/* The system-call fuzzer. In each round, a few processes with a few threads each make calls at
 * random, on objects that they share, until they have made enough or are all dead or stuck. The
 * seed decides each thread's choices; under `baton run --seed` it decides the whole run. */
#include "fuzz.h"

#include <netinet/in.h>
#include <sched.h>

#define PROCESSES       2
#define THREADS         4
#define CALLS_A_ROUND   3000
#define CALLS_OF_CLONE  30
#define CLONES          16
#define CLONE_STACK     (16 * PAGE)
#define CLONE_STACKS    (TALLY_ADDRESS + 16 * PAGE)
#define LOOKS_WHEN_DEAD 10

struct tally *const tally = (struct tally *)TALLY_ADDRESS;
struct newest newest;
static long round_number;

void fuzz_one_call(void)
{
    const struct call *call = &calls[below(call_count)];
    if (!one_in(call->rarity + 1))
        return;
    long values[6];
    for (int i = 0; i < 6; i++)
        values[i] = call->arguments[i] ? call->arguments[i]() : 0;
    tally->calls++;
    long result = call->instead ? call->instead()
                                : syscall(call->number, values[0], values[1], values[2], values[3],
                                          values[4], values[5]);
    if (result != -1)
        tally->successes[call - calls]++;
    if (result != -1 && call->makes)
        *call->makes = (int)result;
}

static void announce(void)
{
    tally->ids[tally->next_id++ % KNOWN_IDS] = gettid();
}

static int run_clone(void *stream)
{
    announce();
    random_start((long)stream);
    for (int i = 0; i < CALLS_OF_CLONE; i++)
        fuzz_one_call();
    return 0;
}

long fuzz_clone(void)
{
    static atomic_int used;
    long index = used++;
    if (index >= CLONES)
        return -1;
    long thread = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD;
    long flags = ANY(thread, thread, SIGCHLD, CLONE_VM | CLONE_VFORK | SIGCHLD) |
                 flags_from(CLONE_PARENT_SETTID | CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID);
    return clone(run_clone, (char *)CLONE_STACKS + (index + 1) * CLONE_STACK, (int)flags,
                 (void *)random_word(), word(), bad_pointer(), word());
}

static void go_on(int signal)
{
    (void)signal;
}

static void end_thread(int signal)
{
    syscall(SYS_exit, signal);
}

/* Now and then a thread undoes what would keep it, or the others, from making calls. */
static void recover(void)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    sigaction(SIGURG, &(struct sigaction){.sa_handler = go_on}, NULL);
    sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
    sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
}

static void *work(void *stream)
{
    announce();
    random_start((long)stream);
    unregister_rseq();
    for (;;) {
        fuzz_one_call();
        if (one_in(64))
            recover();
    }
    return NULL;
}

static void map(long address, long size, int sharing)
{
    EQUAL(mmap((void *)address, size, READ_WRITE, sharing | MAP_ANONYMOUS | MAP_FIXED, -1, 0),
          address);
}

static void start_process(long stream)
{
    OK(setpgid(0, 0));
    for (int signal = 1; signal < NSIG; signal++) {
        bool is_fault = signal == SIGSEGV || signal == SIGBUS || signal == SIGILL;
        sigaction(signal, &(struct sigaction){.sa_handler = is_fault ? end_thread : go_on}, NULL);
    }
    for (int descriptor = 0; descriptor < 3; descriptor++)
        close(descriptor);
    pthread_t thread;
    for (long i = 1; i < THREADS; i++)
        pthread_create(&thread, NULL, work, (void *)(stream + i));
    work((void *)stream);
}

static void run_round(void)
{
    random_start(-round_number);
    map(ARENA, ARENA_HALF, (int)ANY(MAP_SHARED, MAP_PRIVATE));
    map(ARENA + ARENA_HALF, ARENA_HALF, (int)ANY(MAP_SHARED, MAP_PRIVATE));
    map(CLONE_STACKS, CLONES * CLONE_STACK, MAP_PRIVATE);
    int ends[2];
    OK(pipe(ends));
    newest.semaphore = (int)syscall(BATON_SEMAPHORE_CREATE, "shared", 1, 3);
    newest.mailbox = (int)syscall(BATON_MAILBOX_CREATE, "a", below(3), below(2));
    newest.queue = (int)syscall(SYS_mq_open, "a", O_CREAT | O_RDWR, 0600, NULL);
    newest.file = open("/tmp/a", O_CREAT | O_RDWR, 0700);
    CHECK(newest.semaphore > 0 && newest.mailbox > 0 && newest.queue > 0 && newest.file > 0);
    newest.listener = socket(AF_INET, SOCK_STREAM, 0);
    struct sockaddr_in port = {AF_INET, htons(1), {htonl(INADDR_LOOPBACK)}, {0}};
    OK(bind(newest.listener, (void *)&port, sizeof port));
    OK(listen(newest.listener, 2));
    newest.stream = socket(AF_INET, SOCK_STREAM, 0);
    OK(connect(newest.stream, (void *)&port, sizeof port));
    for (long i = 0; i < PROCESSES; i++)
        CHILD(start_process((round_number * PROCESSES + i) * THREADS));

    run_fifo(99);
    long goal = tally->calls + CALLS_A_ROUND;
    for (long seen = 0, idle_looks = 0; seen < goal && idle_looks < LOOKS_WHEN_DEAD;) {
        usleep(1000);
        idle_looks = tally->calls == seen ? idle_looks + 1 : 0;
        seen = tally->calls;
        for (int i = 0; i < KNOWN_IDS; i++)
            syscall(SYS_tkill, tally->ids[i], SIGURG); /* ends most waits */
    }
}

CASE(random_calls_harm_nothing)
{
    map(TALLY_ADDRESS, PAGE, MAP_SHARED);
    memset(tally, 0, sizeof *tally);
    for (int i = 0; i < KNOWN_IDS; i++)
        tally->ids[i] = NO_SUCH_ID;
    long wanted = setting("calls", 30000);
    while (tally->calls < wanted) {
        round_number++;
        OK(without_leaks(run_round, fuzz_remove_files));
    }
    dprintf(STDERR_FILENO, "fuzzed %ld calls in %ld rounds\n", tally->calls, round_number);
    for (int i = 0; i < call_count; i++)
        if (tally->successes[i] == 0 && !calls[i].never_succeeds)
            dprintf(STDERR_FILENO, "never succeeded: %s\n", calls[i].name);
}
