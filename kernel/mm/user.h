/* Copying to and from a program's memory. The kernel never follows a user's pointer: it looks the
 * page up and goes through the direct map, under the space's lock. So a bad pointer is an error
 * and never a fault, and a page cannot be unmapped in mid-copy. Each returns 0 or -EFAULT. */
#pragma once

#include "mm/space.h"

int space_read(struct space *space, void *to, uintptr_t from, size_t size);
int space_write(struct space *space, uintptr_t to, const void *from, size_t size);

/* The rest use the current thread's space. */
int user_read(void *to, uintptr_t from, size_t size);
int user_write(uintptr_t to, const void *from, size_t size);

/* Returns the length, or -ENAMETOOLONG, with as much as fits and a final zero, if it is too long.
 */
long user_read_string(char *to, uintptr_t from, size_t size);

/* Atomic, on an aligned word. The last gives -EAGAIN, and the word's value in *expected, if that
 * was not what it expected. */
int user_read_word(uint32_t *value, uintptr_t address);
int user_write_word(uintptr_t address, uint32_t value);
int user_replace_word(uintptr_t address, uint32_t *expected, uint32_t desired);
