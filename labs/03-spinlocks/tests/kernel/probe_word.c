/* For tests/inspection.py. */
#include "lock_word.h"
#include "probe.h"

PROBES(lock_word, lock_word_acquire, lock_word_release)
