/* What happens as memory runs out. Calls that can fail politely do so first; then a program that
 * touches a new page is killed; and the last pages are the shell's. Nothing here sleeps. */
#pragma once

#include "lib/common.h"

/* Whether to refuse a new thread, or more of what outlives its maker: files and queued messages. */
bool memory_is_scarce(void);

/* Whether the current thread may have a page when this many are left. */
bool shortage_allows(size_t pages_left);

/* For testing, in the checked build: makes the nth allocation from now fail (0: none), and with
 * `lasting` every later one too. Only the current process and younger ones count. Returns how many
 * allocations the failure that was planned before was still away. */
long shortage_plan(long nth, bool lasting);
bool shortage_is_planned(void); /* counts one allocation */
