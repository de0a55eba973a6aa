/* The experiment behind the `interrupts` program. */
#pragma once

#include <baton/abi.h>

/* Runs it on 1 or 2 CPUs. May sleep. */
int shared_counter_run(enum baton_protection protection, int cpu_total, uint64_t rounds,
                       struct baton_counter_result *result);
