/* The kernel's heap. heap_alloc() and heap_free() are declared in sync/base.h. */
#pragma once

#include "sync/base.h"

void heap_init(void);
