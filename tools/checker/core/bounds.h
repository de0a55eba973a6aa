/* Where variables end. The `baton` command leaves a gap after each global one, and the compiler
 * leaves gaps around local ones. */
#pragma once

#include "core/operation.h"

/* Whether the memory is part of a stack on which core/locals.h marks the gaps. */
bool bounds_are_marked(uintptr_t address);

/* If the access touches a gap, returns an address in the variable that it has left. Otherwise 0. */
uintptr_t bounds_overrun(const struct access *access);

/* The size, or less if a variable ends within it. */
size_t bounds_clip(uintptr_t address, size_t size);

/* The start of the block or the global variable that holds this address, or 0. */
uintptr_t bounds_start_of(uintptr_t address);
