/* What the files behind <baton/problem.h> need from each other. */
#ifndef BATON_SUPPORT_H
#define BATON_SUPPORT_H

#include <baton/check.h>
#include <baton/problem.h>

/* Sets the options and returns the variant. Exits after --help or a mistake. */
const struct baton_variant *baton_options_parse(const struct baton_problem *problem, int argc,
                                                char **argv);

void baton_force_leave_to_chance(void);
bool baton_force_was_used(void);

/* How many threads of all teams have yet to finish. */
long baton_teams_at_work(void);

#endif
