/* Tests of the kernel's side. An illegal instruction stops a thread at a known address, and the
 * signal's handler sees where the kernel would have let it go on. */
#include "signals.h"

#include <baton/rseq.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#define AREA_SIZE   32 /* the least that can be registered; struct rseq grows with the headers */
#define PAGE        4096L
#define HAS_STOPPED 7 /* a status */
#define UNMAPPED    64
#define KERNEL      0xffffffff80200000
#define WRITABLE    (PROT_READ | PROT_WRITE)

/* Stores `pointer` in the area unless it is 0, makes a system call, and traps at `place`. If it is
 * sent to one of the abort handlers instead, it returns. */
void call_and_trap(volatile struct rseq *area, long b, long c, long d, long number, long pointer);
extern const char place[];
extern volatile struct {
    uint32_t signature, code;
} handlers[4];

#ifdef __riscv
#define CALL_AND_TRAP "mv a7, a4; beqz a5, 1f; sd a5, 8(a0); 1: ecall; place: unimp"
#define USER_TOP      0x4000000000
#else
#define CALL_AND_TRAP                                                                              \
    "mov %rcx, %r10; mov %r8, %rax; test %r9, %r9; jz 1f; mov %r9, 8(%rdi); 1: syscall; place: "   \
    "ud2"
#define USER_TOP 0x7ffffffff000
#endif
#define SIGNED(word) ".4byte " #word "; ret; .balign 4; "
__asm__(".text; .balign 4; handlers: " SIGNED(0x53053053) SIGNED(0x53053052) SIGNED(0xd3053053)
            SIGNED(0) "call_and_trap: " CALL_AND_TRAP);

#define PLACE      ((uint64_t)place)
#define HANDLER(n) ((uint64_t)&handlers[n].code)

static int task, cpus;
static volatile struct rseq *area; /* it has a page to itself */
static int signed_as;              /* the handler whose signature the thread has registered */
static uint32_t signature;
static struct rseq_cs *descriptor; /* on the stack, so its address needs all 64 bits */
static uint64_t pointer;           /* to the descriptor, if all is well */
static int protection;             /* of the area */

/* The model is these two functions. */
static bool is_inside(uint64_t address)
{
    return pointer && descriptor->start_ip <= address &&
           address < (__int128)descriptor->start_ip + descriptor->post_commit_offset;
}

static const char *flaw(void)
{
    if (protection != WRITABLE)
        return protection == PROT_READ ? "its area cannot be written" : "its area cannot be read";
    if (pointer != (uint64_t)descriptor)
        return pointer ? "its descriptor cannot be read" : NULL;
    if (descriptor->version || (descriptor->flags && is_inside(PLACE)))
        return descriptor->version ? "the version is not 0" : "the flags are not 0";
    if ((__int128)descriptor->start_ip + descriptor->post_commit_offset >= USER_TOP)
        return "the sequence reaches USER_TOP";
    if (is_inside(descriptor->abort_ip))
        return "abort is inside the sequence";
    bool is_signed =
        descriptor->abort_ip == HANDLER(signed_as) && handlers[signed_as].signature == signature;
    return is_signed ? NULL : "abort lacks its signature";
}

/* Both ends of the sequence lie near something: the thread, the handler, or USER_TOP. */
static void pick_descriptor(void)
{
    uint64_t abort = HANDLER(signed_as);
    uint64_t start = pick_from(PLACE - 4, PLACE, PLACE - 4, PLACE, PLACE + 1, PLACE + (1L << 32),
                               abort - 4, USER_TOP - 5);
    uint64_t length = pick_from(5, 4, 4, 1, 0, 1L << 32, USER_TOP - 1 - start);
    *descriptor = (struct rseq_cs){0, 0, start, length, abort};
    pointer = (uint64_t)descriptor;
    if (flaw() || one_in(8))
        pointer = 0;
}

static void spoil_one_thing(void)
{
    uint64_t start = descriptor->start_ip, abort = descriptor->abort_ip;
    int what = pick(12);
    if (what == 0)
        descriptor->version = pick_from(1, 1U << 31);
    else if (what <= 2)
        descriptor->flags = pick_from(1, 1U << 31);
    else if (what <= 4)
        descriptor->start_ip = pick_from(abort, abort - 3, USER_TOP, KERNEL);
    else if (what == 5)
        descriptor->post_commit_offset = pick_from(USER_TOP - start, 8 - start);
    else if (what <= 7)
        descriptor->abort_ip = pick_from(HANDLER(signed_as ^ 1), HANDLER(signed_as ^ 2), UNMAPPED);
    else if (what == 8)
        pointer = pick_from(UNMAPPED, KERNEL, 1L << 32);
    else if (what >= 10) /* it may have been good at the last stop */
        handlers[signed_as].signature ^= pick_from(1, 1U << 31);
    else
        protection = pick_from(PROT_READ, PROT_NONE);
}

static sigjmp_buf escape;
static volatile uint64_t resumes_at;

static void note_place(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info;
    resumes_at = PC(context);
    siglongjmp(escape, 1);
}

/* The kernel looks at the thread when it has registered, or else at the signal. */
static void stop(bool registers)
{
    resumes_at = descriptor->abort_ip; /* unless the signal comes */
    if (sigsetjmp(escape, true))
        return;
    if (!registers)
        return call_and_trap(area, AREA_SIZE, protection, 0, SYS_mprotect, pointer);
    if (protection != WRITABLE)
        mprotect((void *)area, AREA_SIZE, protection);
    call_and_trap(area, AREA_SIZE, 0, signature, SYS_rseq, protection == WRITABLE ? pointer : 0);
}

static volatile bool *must_die; /* shared with the parent */

static void expect_death(bool registers)
{
    *must_die = true;
    stop(registers);
    lab_fail("the program went on, although %s", flaw());
}

static void expect_to_go_on(bool registers, int cpu)
{
    stop(registers);
    lab_expect((int)area->cpu_id == cpu && (int)area->cpu_id_start == cpu,
               "on CPU %d, cpu_id is %d and cpu_id_start is %d", cpu, area->cpu_id,
               area->cpu_id_start);
    if (is_inside(PLACE))
        lab_expect(resumes_at == descriptor->abort_ip, "it was inside, but was not sent to abort");
    else
        lab_expect(resumes_at == PLACE, "it was in no sequence, but was moved");
    lab_expect(*(volatile uint64_t *)&area->rseq_cs == 0, "its descriptor pointer is still set");
}

static void register_anew(void)
{
    syscall(SYS_rseq, area, AREA_SIZE, RSEQ_FLAG_UNREGISTER, signature);
    baton_sleep_us(1); /* a thread with no area must be left alone */
    area->cpu_id = area->cpu_id_start = -1;
    signed_as = task == 3 ? pick(4) : 0;
    signature = handlers[signed_as].signature;
    narrate("The thread registers an area, with the signature %#x.", signature);
}

static void make_stops(void)
{
    baton_set_priority(1); /* so that nothing preempts it */
    syscall(SYS_rseq, baton_rseq_area(), MAX(__rseq_size, AREA_SIZE), RSEQ_FLAG_UNREGISTER,
            RSEQ_SIG);
    area = mmap(NULL, AREA_SIZE, protection = WRITABLE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    descriptor = &(struct rseq_cs){0};
    mprotect((void *)((uintptr_t)handlers & -PAGE), 2 * PAGE, WRITABLE | PROT_EXEC);
    handle(SIGILL, note_place);
    for (int stops = 0; stops < 16 && next_move(); stops++) {
        int cpu = pick(cpus);
        baton_pin_to_cpu(cpu);
        bool registers = one_in(3) || stops == 0;
        if (registers)
            register_anew();
        if (task >= 2)
            pick_descriptor();
        if (task == 3 && pointer && one_in(2))
            spoil_one_thing();
        narrate("It stops at %#lx on CPU %d. Its descriptor pointer is %#lx.", PLACE, cpu, pointer);
        if (pointer == (uint64_t)descriptor)
            narrate("  version %#x, flags %#x, start %#llx, length %#llx, abort %#llx",
                    descriptor->version, descriptor->flags, descriptor->start_ip,
                    descriptor->post_commit_offset, descriptor->abort_ip);
        if (flaw())
            return expect_death(registers);
        expect_to_go_on(registers, cpu);
    }
}

static void play(void)
{
    must_die = mmap(NULL, 1, WRITABLE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int status;
    if (fork() == 0) {
        make_stops();
        _exit(HAS_STOPPED);
    }
    wait(&status);
    if (WIFEXITED(status) && WEXITSTATUS(status) != HAS_STOPPED)
        _exit(1);
    lab_expect(WIFEXITED(status) || (*must_die && WTERMSIG(status) == SIGSEGV),
               "signal %d ended the program, %s", WTERMSIG(status),
               *must_die ? "not SIGSEGV" : "though all was in order");
}

static void play_task(int number, int situations)
{
    task = number;
    cpus = baton_cpu_count();
    play_situations(situations, play);
}

static void cpu(void)
{
    play_task(1, 10);
}

static void range(void)
{
    play_task(2, 40);
}

/* The kernel reports each program that it kills. Those reports are as they should be. */
static void hostile(void)
{
    play_task(3, 150);
}

#define THREADS 4
#define ROUNDS  2000

static struct baton_percpu_counter total;

static void count(int unused)
{
    (void)unused;
    struct rseq *mine = baton_rseq_area();
    for (int done = 0; done < ROUNDS;) {
        int cpu = baton_rseq_cpu(mine);
        done += baton_rseq_add(mine, cpu, &total.cpu[cpu].value, 1, 100);
    }
}

static void counter(void)
{
    baton_team_start(THREADS, count, "adder");
    baton_teams_join();
    lab_expect(baton_percpu_sum(&total) == THREADS * ROUNDS, "%d additions made only %ld",
               THREADS * ROUNDS, baton_percpu_sum(&total));
}

const struct lab_case lab_cases[] = {
    {"cpu", cpu}, {"range", range}, {"hostile", hostile}, {"counter", counter}, {0}};
