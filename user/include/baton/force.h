/* Lets a broken variant show its failure on every run, by holding threads back as an unlucky
 * scheduler might. These only delay: each order that they force can also happen by itself.
 * They do nothing with --chance, or under the checker. */
#ifndef BATON_FORCE_H
#define BATON_FORCE_H

/* The first `parties` threads to get here wait for each other. Later calls return at once. */
void baton_force_meeting(int parties);

/* The same, at every call. */
void baton_force_lockstep(int parties);

/* baton_force_await(n) returns once baton_force_cue() has been called n times. */
void baton_force_cue(void);
void baton_force_await(int count);

#endif
