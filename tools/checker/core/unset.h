/* Finds out whether a schedule depends on memory that nobody has set. It is run with zeros in every
 * new stack frame and every block from malloc(), and then with other bytes. If it compares other
 * numbers, takes another branch, uses another address or prints something else, it does. Merely
 * copying such bytes changes none of these. search/experiments.c makes the runs.
 *
 * An ordinary run cannot stand in for the one with zeros. Its frames hold old pointers, and a copy
 * of one makes more of the stack count as shared. */
#pragma once

#include "core/variable.h"

enum unset_mode {
    UNSET_OFF,       /* an ordinary run; all the others clear each new frame */
    UNSET_HASHING,   /* hashes its events */
    UNSET_RECORDING, /* lists its events */
    UNSET_COMPARING, /* ends at the first event that is not as in the list */
    UNSET_FAILING    /* fails at that event */
};

/* The caller sets the first three before a run. */
extern struct unset {
    enum unset_mode mode;
    uint8_t byte;
    uint64_t to_fill; /* how many bytes get it, from the first that are allocated */

    uint64_t filled;
    uint64_t events;
    uint64_t at_fault;        /* the event at which the runs differ */
    struct variable variable; /* the one that holds the last byte filled */
} unset;

/* New memory. */
void unset_fill(void *start, size_t size);
void unset_new_frame(void *start, size_t size);

/* An event: this word shows in what the current thread does. The text says how, for the report. */
void unset_event(uint64_t word, const char *text, uintptr_t address);

/* The same for the event that a failure is. Returns whether it is the one at fault. */
bool unset_failure(void);

/* Makes a load from memory that no step has written count as a new path of its thread. */
void unset_note_access(const struct access *access);

/* A hash of all the events of the last run. */
uint64_t unset_hash(void);
