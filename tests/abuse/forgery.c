/* What a program can feed the kernel without a system call's arguments: signal frames, rseq
 * descriptors and instructions. */
#include "abuse.h"

#include <sys/rseq.h>
#include <sys/time.h>
#include <ucontext.h>

#define CODE      0x30000000L
#define CODE_SIZE (16 * PAGE)
#define SCRATCH   0x38000000L /* all that the forged registers point at */
#define PROCESSES 3
#define SIGNATURE 0x53053053

static uint64_t state; /* not thread-local: the thread pointer is forged too */
static long frames_left;
static long outside;

static uint64_t forged_word(void)
{
    uint64_t word = random_from(&state);
    const uint64_t kinds[] = {word, SCRATCH + (word >> 8) % PAGE, outside, -(word >> 60),
                              word >> 56};
    return kinds[word % COUNT_OF(kinds)];
}

static void fill(void *start, size_t size)
{
    for (uint64_t *word = start; size >= sizeof *word; size -= sizeof *word)
        *word++ = forged_word();
}

/* Every trap comes here, and returns to random bytes with random registers. */
__attribute__((no_stack_protector)) static void forge(int signal, siginfo_t *info, void *argument)
{
    (void)signal, (void)info;
#ifdef __riscv
    __asm__ volatile(".option push; .option norelax; lla gp, __global_pointer$; .option pop" ::
                         : "memory");
#else
    __asm__ volatile("pushq $0x202; popfq" ::: "memory", "cc");
#endif
    if (frames_left-- == 0)
        _exit(0);
    ucontext_t *context = argument;
    uint64_t choice = random_from(&state);
    uint64_t pc = choice % 16 ? CODE + (choice >> 8) % CODE_SIZE : SCRATCH;
#ifdef __riscv
    fill(&context->uc_mcontext, sizeof context->uc_mcontext);
    context->uc_mcontext.__gregs[REG_PC] = pc;
#else
    fill(context->uc_mcontext.gregs, sizeof context->uc_mcontext.gregs);
    fill(context->uc_mcontext.fpregs, sizeof *context->uc_mcontext.fpregs);
    context->uc_mcontext.gregs[REG_RIP] = (long)pc;
#endif
}

/* Random bytes, except that none of them makes a system call. */
static void make_code(void)
{
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
    uint8_t *code = mmap((void *)CODE, CODE_SIZE, READ_WRITE, flags, -1, 0);
    EQUAL(mmap((void *)SCRATCH, PAGE, READ_WRITE, flags, -1, 0), SCRATCH);
    for (long i = 0; i < CODE_SIZE; i++) {
#ifdef __riscv
        code[i] = i > 1 && code[i - 2] == 0x73 ? 1 + below(255) : below(256);
#else
        code[i] = one_in(8) ? 0x0f : below(256); /* the system instructions begin with this */
        code[i] += i > 0 && code[i - 1] == 0x0f && code[i] == 0x05;
#endif
    }
    OK(mprotect(code, CODE_SIZE, PROT_READ | PROT_EXEC));
}

static void return_through_forged_frames(long stream)
{
    static char stack[16 * PAGE];
    random_start(stream);
    state = random_word();
    outside = kernel_address();
    frames_left = setting("rounds", 30) * 20;
    make_code();
    OK(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL));
    struct sigaction action = {.sa_sigaction = forge, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    sigfillset(&action.sa_mask);
    for (int signal = 1; signal < SIGRTMIN; signal++)
        sigaction(signal, &action, NULL);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL)); /* ends loops */
    pause();
}

/* A jump beyond the address space is the one thing that no handler is asked about. */
static void forge_in_several_processes(void)
{
    for (long i = 0; i < PROCESSES; i++)
        CHILD(return_through_forged_frames(i));
    for (int status; wait(&status) > 0;)
        CHECK(status == 0 || status == SIGSEGV);
}

CASE(forged_frames_and_random_instructions_harm_nothing)
{
    OK(without_leaks(forge_in_several_processes, NULL));
}

static void leave(int signal)
{
    _exit(signal);
}

static void register_forged_sequence(void)
{
    static struct rseq area;
    static struct rseq_cs sequence;
    static uint32_t landing[] = {SIGNATURE, 0};
    unregister_rseq();
    handle(SIGSEGV, leave, 0);
    OK(syscall(SYS_rseq, &area, sizeof area, 0, SIGNATURE));
    long end = (long)&landing; /* a sequence up to here holds all of the program's code */
    sequence = (struct rseq_cs){one_in(8), one_in(8), ANY(0, 0, 0, kernel_address(), -1),
                                ANY(end, end, end, -1, LONG_MAX),
                                ANY(end + 4, end + 4, kernel_address(), 0, LONG_MIN)};
    area.rseq_cs = one_in(8) ? kernel_address() : (long)&sequence;
    usleep(1);
    _exit(1);
}

static void forge_sequences(void)
{
    for (long round = 0; round < setting("rounds", 30) / 2; round++) {
        int status = reap(CHILD(random_start(round); register_forged_sequence()));
        /* Either the kernel refused it, or it sent us to a place that cannot be executed. */
        CHECK(status == SIGSEGV || status == W_EXITCODE(SIGSEGV, 0) || status == W_EXITCODE(1, 0));
    }
}

CASE(forged_sequences_harm_only_their_owner)
{
    OK(without_leaks(forge_sequences, NULL));
}
