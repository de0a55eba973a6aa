/* A memory object is a sparse array of pages that address spaces can map. It holds a program, or
 * memory that processes share, or the contents of a file. Nothing here sleeps. */
#pragma once

#include "mm/page.h"
#include "mm/table.h"

#define MAX_OBJECT_SIZE (TABLE_SIZE * PAGE_SIZE)

struct memory_object {
    _Atomic int references;
    const char *image;      /* for a program: the host's name for its symbols. Otherwise NULL */
    _Atomic size_t reserve; /* it gets a new page only while more than this many are free */
    struct spinlock lock;   /* guards the pages, and changes of size */
    struct table pages;     /* a missing page reads as zeroes */
    _Atomic size_t size;
    IF_POSIX(struct posix_object posix);
};

struct memory_object *object_create(size_t size); /* or NULL */

/* Add and drop a reference. Both accept NULL. The last object_put() frees the pages. */
struct memory_object *object_get(struct memory_object *object);
void object_put(struct memory_object *object);

/* Sets *page to a reference to one of its pages, which is allocated if it was missing. Fails with
 * -ENXIO beyond the end of the object, or with -ENOMEM. */
int object_page(struct memory_object *object, size_t index, void **page);

/* Frees the pages from this one on. Needs the lock, unless the caller has the only reference. */
void object_free_pages(struct memory_object *object, size_t first);

/* Copies part of the object to the kernel's memory. Returns false if it cannot copy all of it. */
bool object_read(struct memory_object *object, size_t offset, void *to, size_t size);
