/* The steps of a schedule, and which of them must come before which. Two steps of different actors
 * race if they conflict and nothing else orders them: some other schedule has them the other way
 * round. (That is not the data race of core/sync.h; two calls that lock one mutex race too.) */
#pragma once

#include "core/actor.h"

#define MAX_EVENTS 20000

/* To reverse a race, one of `starters` must take step `index` in place of the actor that did. */
typedef void race_handler(uint32_t index, const struct set *starters, int latecomer);

void history_setup(race_handler *handler);
void history_start(void); /* of a schedule */

/* The actor is about to take step `index`. Unless the last schedule did so too, this finds the
 * step's races. */
void history_add(uint32_t index, const struct actor *actor, bool is_new);

/* Whether the current step's actor was ready for it without that earlier step, counted from 1. */
bool history_could_overtake(uint32_t earlier);

/* After `count` steps: finds the races of the steps that the live actors would have taken next. */
void history_finish(uint32_t count);
