/* Files that come from the host, or go back to it. Without the `baton` command, these do nothing.
 */
#pragma once

#include "lib/common.h"

void host_files_load(void);

/* The current program found nothing at a path in its memory. The host may be able to say why.
 * `wanted` is "file", "program", or "folder" if the file was to be created. */
void host_files_note_missing(const char *wanted, int directory, uintptr_t path);
