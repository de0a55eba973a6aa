/* Where local variables begin and end. The compiler lays out each frame as it does for
 * AddressSanitizer, with a gap around every variable whose address is taken:
 *
 *     stack:   | header |  int first  | gap |   char text[10]   | gap |
 *     shadow:    f1 f1     04 f2        f2    00      02 f3       f3
 *
 * One byte of shadow describes 8 bytes of stack. It is 0 if all of them are in use, 1 to 7 if only
 * so many are, and negative in a gap. A function marks its gaps as it starts, and clears them as it
 * returns. The header points at a text with each variable's offset, size and name. */
#pragma once

#include "core/actor.h"

#define SHADOW_SCALE 8

static inline int8_t *shadow_of(uintptr_t address)
{
    return (int8_t *)(SHADOW_BASE + address / SHADOW_SCALE);
}

/* Gives this memory an empty shadow, so that it can serve as a stack. */
void locals_map(uintptr_t start, size_t size);
void locals_clear(uintptr_t start, uintptr_t end);

/* How many of these bytes on a stack come before the first gap. */
size_t locals_room(uintptr_t address, size_t size);

/* An address in the variable that lies nearest to this one in a gap. */
uintptr_t locals_nearest(uintptr_t address);

/* Looks for the header of the live frame that holds this address. */
struct local local_find(uintptr_t address);

/* longjmp(), an exception or a change of context leaves frames without clearing their gaps. After
 * one, the current thread clears what lies below its stack pointer before it uses that again. */
void locals_note_jump(void);
void locals_clear_unused(uintptr_t stack_pointer);

/* Asks machine.S to tell of each new frame, if the current thread needs that. */
void locals_watch_growth(void);

/* The same for the frame between these two addresses, which has just returned, if its header is
 * still there. The offset is that of `bottom`. */
struct local local_find_ended(uintptr_t bottom, uintptr_t top);

/* Fails if the frame cannot fit on such a stack in any build. */
void locals_check_fit(size_t frame_size, size_t stack_size);
