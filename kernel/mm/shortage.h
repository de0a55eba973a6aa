/* What happens as memory runs out. Files stop growing first, then threads are refused; then a
 * program that touches a new page is killed; and the last pages are the shell's. Nothing here
 * sleeps. */
#pragma once

#include "lib/common.h"

/* What outlives its maker (files, queued messages) must leave enough for later programs to run. */
bool shortage_refuses_storage(void);
bool shortage_refuses_threads(void);

/* Whether the current thread may have a page when this many are left. */
bool shortage_allows(size_t pages_left);

/* For testing, in the checked build: makes the nth allocation from now fail (0: none), and with
 * `lasting` every later one too. Only the current process and younger ones count. Returns how many
 * allocations the failure that was planned before was still away. */
long shortage_plan(long nth, bool lasting);
bool shortage_is_planned(void); /* counts one allocation */
