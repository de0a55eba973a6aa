/* The options, each a number. Whoever includes this file defines OPTION first. */
OPTION(races)         /* look for data races */
OPTION(tso)           /* model store buffers */
OPTION(c11)           /* model C11's weak orders, if the program uses any */
OPTION(cxx20)         /* release sequences follow C++20's rule */
OPTION(queues)        /* the program can see who waits at a semaphore */
OPTION(cancels)       /* the program calls pthread_cancel() */
OPTION(locks_streams) /* the program calls flockfile() */
OPTION(signals)       /* the program handles signals, or waits for them */
OPTION(kills)         /* the program sends signals */
OPTION(listens)       /* the program calls listen() */
OPTION(connects)      /* the program calls connect() */
OPTION(serial)        /* the program uses the result of pthread_barrier_wait() */
OPTION(cxx)           /* the program has C++ in it */
OPTION(void_main)     /* what main() returns means nothing */
OPTION(assembly)      /* the program has atomic instructions in assembly */
OPTION(opaque)        /* it has other assembly, which may change any memory unseen */
OPTION(schedules)     /* the budget, or 0 */
OPTION(milliseconds)  /* the budget, or 0 */
OPTION(hands_over)    /* runs of the real kernel share that time, if they are needed */
OPTION(longest)       /* the most steps in one schedule */
OPTION(depth)         /* the same, for a program that does not end */
OPTION(shrinking)     /* the steps to spend on making a failing schedule simple */
OPTION(seed)          /* of the random search */
OPTION(progress)      /* tell how the search is going */
OPTION(sample)        /* if nothing fails, describe the first schedule */
OPTION(outcomes)      /* list each different standard output and exit status */
OPTION(persists)      /* use only the exhaustive search, and go on after a failure */
OPTION(judged)        /* the standard output matters: see observers/standard_output.h */
OPTION(compares)      /* it must be the expected one */
OPTION(expected)      /* the size of that */
OPTION(any_order)     /* its lines may come in any order */
OPTION(status)        /* the one exit status that is no failure */
OPTION(starvation)    /* look for it; or, in a replay, the token has a claim of it */
OPTION(fair)          /* it is a failure even in a program that is meant to be endless */
OPTION(to_finish)     /* the program is sized for a whole search, so guess less */
OPTION(guesses_only)  /* the program is far too large for anything but the random search */
OPTION(graph_only)    /* search only the graph of states, to compare it with the reduction */
OPTION(debug)         /* replay with real output, and end with a signal */
OPTION(unset)         /* the schedule to replay depends on memory that nobody has set */
OPTION(given)         /* the size of the archive of files that the program starts with */
OPTION(wanted)        /* 1 more than the only kind of failure that counts, or 0 */
OPTION(cpus)          /* do not search, but measure one run: see measure/measure.h */
OPTION(hint)          /* `replay` is from another release, and only guides the search */
