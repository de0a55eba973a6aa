/* Lets a test run kernel threads step by step. On one CPU, a test thread (a `struct actor`) runs
 * only when the test allows it. So a test gets exactly the interleaving that it asks for. Each step
 * is logged, and the log is printed when a check fails.
 *
 * This code uses thread_block(), timers and priorities. It uses nothing that the labs replace. */
#pragma once

#include "sched/thread.h"
#include "situation.h"

#define MILLISECOND 1000000UL

struct actor;
typedef int actor_call(struct actor *self, long argument);

struct actor {
    char name[BATON_NAME_SIZE]; /* in the log */
    struct thread *thread;
    _Atomic(actor_call *) call; /* NULL once it has returned */
    long argument;
    int result;
    bool has_ended;
    bool is_quiet;            /* the log does not say when it is interrupted */
    uintptr_t return_address; /* in RISC-V's register, when it was last interrupted */
    uintptr_t place;          /* where it was last interrupted */
};

/* With priority 0 it runs in time slices; with 1 to 80, until it sleeps or is outranked.
 * In every test the threads are called Ann, Bob, Cyd and so on. With no name, so is the actor. */
struct actor *actor_hire(const char *name, int priority);

/* Ends the actor's thread. */
void actor_dismiss(struct actor *actor);

/* scene() starts a new log, with this title. narrate() adds a line to it. */
void scene(const char *pattern, ...) PRINTF_LIKE(1);

/* Makes the actor ready to make this call, and logs that text. Nothing runs yet. */
void cue(struct actor *actor, actor_call *call, long argument, const char *pattern, ...)
    PRINTF_LIKE(4);

/* Lets the actors run until each has returned or sleeps. Fails if one does neither. */
void settle(void);

/* Moves the test's own thread. To direct actors on a machine with several CPUs, move it to 0. */
void move_to_cpu(int index);

/* Fails the test if an interrupt ever finds this lock taken, even half way. For one CPU. */
void watch(const struct spinlock *spinlock);

/* Lets them run for about this many instructions. Returns whether they were cut short. */
bool run_for(unsigned instructions);

/* Sleeps until then. Actors whose timers ring meanwhile run, unless they ring at that very time:
 * those are left ready. */
void pass_time(uint64_t deadline);

/* Runs the trial over and over. Each time, its one call of run_until_preempted() lets the actors
 * get one instruction further, until they finish undisturbed. That call returns the actor that was
 * preempted, if one was. A handler that is not NULL runs in the preempting interrupt. */
void sweep(void (*trial)(void));
struct actor *run_until_preempted(void (*handler)(void));

/* Makes `count` new actors call call(self, 0 to count - 1) at once, in time slices and spread over
 * the CPUs, and waits for them all. */
void crowd(int count, actor_call *call);

/* If what it expects is false, each of these prints the log and fails the test. If it names an
 * actor that is in a call, the report begins at the line where that actor is. */
#define stage_fail(...)                  stage_fail_at(NULL, __VA_ARGS__)
#define expect(...)                      expect_of(NULL, __VA_ARGS__)
#define expect_of(actor, condition, ...) ((condition) ? (void)0 : stage_fail_at(actor, __VA_ARGS__))
void expect_result(const struct actor *actor, int result, const char *why);
void expect_asleep(const struct actor *actor, const char *why);
_Noreturn void stage_fail_at(const struct actor *actor, const char *pattern, ...) PRINTF_LIKE(2);

/* "0", "-EAGAIN" and so on. Only the last two answers stay valid. */
const char *result_name(int result);
