/* How the stage writes to the story. */
#pragma once

#include "stage.h"

#include <stdarg.h>

/* A line that begins with this name, if any, and ends with this code's source line, if any. */
void story_add(const char *name, uintptr_t place, const char *pattern, va_list arguments);
void story_tell(const struct actor *actor, uintptr_t place, const char *pattern, ...)
    PRINTF_LIKE(3);
