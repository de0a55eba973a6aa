/* The threads of a generated situation, and a model of their waits. The driver cues a call, and
 * says what should come of it: the person either returns a result, or waits in a queue. This file
 * adds deadlines, signals and stray wake-ups, and compares each thread with its model. */
#pragma once

#include "stage.h"

#define PEOPLE_MAX 130

/* Who should be asleep at one place: the highest rank first, and equals in order of arrival. */
struct model_queue {
    struct list people;
    unsigned length;
};

extern struct person {
    struct actor *actor;
    struct model_queue *queue; /* NULL unless it waits */
    struct ranked_link place;
    uint64_t deadline;
    bool is_interruptible;
    int gives_up; /* the error that it returns when it runs, unless it is woken first */
    int due;      /* its result, if `why` is not NULL */
    const char *why;
    bool is_disturbed; /* it has had a reason to run since the last check */
    uint64_t blocks;
} people[PEOPLE_MAX];
extern int people_count;

#define for_each_person(it)                                                                        \
    for (struct person * (it) = people; (it) < people + people_count; (it)++)
#define for_each_waiting(it, queue) list_for_each(struct person, it, &(queue)->people, place.link)
#define first_waiting(queue)        list_first(struct person, &(queue)->people, place.link)

/* Hires a new set of people, with priorities in a picked pattern. */
void people_hire(int count);
struct person *person_hire(int priority); /* one more */

/* Picks one who waits, or else one who is free to make a call. NULL if there is none. */
struct person *pick_person(bool waits);

/* Picks FOREVER, NO_WAIT, a time to come or a time gone by, and its name for the log. */
uint64_t pick_deadline(const char **name);

void model_queue_init(struct model_queue *queue);
void person_waits(struct person *person, struct model_queue *queue, int rank, uint64_t deadline,
                  bool is_interruptible);
void person_returns(struct person *person, int result, const char *why);
void all_return(struct model_queue *queue, int result, const char *why);

/* These make waiting threads ready, but do not let them run yet. The last moves time on to the
 * next deadline. Unless `always`, it does so only if the next move might run into that deadline. */
void person_interrupt(struct person *person);
void person_wake_for_no_reason(struct person *person);
void reach_deadline(bool always);

/* Lets all run, and compares each with its model. */
void people_check(void);

/* After a call: it must hold no spinlock, and must have left interrupts as it found them. */
void expect_clean_return(bool were_on);
