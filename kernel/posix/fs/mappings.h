/* Finding the regions that map a memory object. */
#pragma once

#include "vm/object.h"

/* Called after an object has shrunk. Takes the pages beyond its end out of every address space.
 * The caller holds no space's lock, unless nothing can have mapped the object. */
void mappings_cut(struct memory_object *object);
