/* What the stage, the story and the generated situations need of each other. */
#pragma once

#include "stage.h"

#include <stdarg.h>

/* Between two situations: forgets all actors, and may first end those that are free. */
void stage_clear(bool ends_actors);
bool stage_is_still(void); /* the last settle() found no actor busy */

/* Returns only if the failure is to be told now. */
void attempt_fail(void);

/* Only a situation that has been shrunk fails at its end, so only there may the story leave out the
 * middle of a repetition. A panic, or a loop that does not end, can come at any step. */
extern bool story_may_skip;

/* A line that begins with this name, if any, and ends with this code's source line, if any. */
void story_add(const char *name, uintptr_t place, const char *pattern, va_list arguments);
void story_tell(const struct actor *actor, uintptr_t place, const char *pattern, ...)
    PRINTF_LIKE(3);
