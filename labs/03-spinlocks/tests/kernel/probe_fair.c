/* For tests/inspection.py. */
#include "fair_lock.h"
#include "probe.h"

PROBES(struct fair_lock, fair_lock_acquire, fair_lock_release)
