/* The system-call fuzzer's parts: fuzz.c runs it, fuzz_calls.c lists the calls, and
 * fuzz_arguments.c makes up the kinds of argument that several of them take. */
#ifndef FUZZ_H
#define FUZZ_H

#include "abuse.h"

/* Pointers lead into the arena. Its lower half stays mapped. The upper half is what the memory
 * calls change, so it comes and goes while other calls use it. */
#define TALLY_ADDRESS 0x20000000L /* below it, out of reach of any length */
#define ARENA         0x30000000L
#define ARENA_HALF    (16 * PAGE)

#define CALLS_MAX 240
#define KNOWN_IDS 16

/* Shared by all the fuzzer's processes. */
extern struct tally {
    atomic_long calls;
    atomic_long successes[CALLS_MAX];
    atomic_int ids[KNOWN_IDS]; /* of its threads, ended ones too */
    atomic_uint next_id;
} *const tally;

/* This process's newest descriptor of each kind, unless that has been closed since. */
extern struct newest {
    int file, queue, channel, semaphore, mailbox;
    int socket, listener, stream;
    int set, segment, letters; /* the ids of System V objects */
} newest;

typedef long argument(void);

extern const struct call {
    const char *name;
    long number;
    argument *arguments[6];
    argument *instead; /* makes the call itself, if it needs more care */
    int rarity;        /* it is skipped this many times for each time that it is made */
    bool never_succeeds;
    int *makes; /* where to note the descriptor that it returns */
} calls[];
extern const int call_count;

void fuzz_one_call(void);
long fuzz_clone(void);
void fuzz_remove_files(void);

long stage(const void *bytes, size_t size); /* a copy in the arena, or now and then a bad pointer */
long flags_from(long known);
argument wild, bad_pointer, buffer, maybe_buffer, length, small, descriptor, page, page_length,
    word;
argument id, signal_number, signal_set, timeout, deadline, name, path, own_path, directory;

#endif
