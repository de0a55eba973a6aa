/* Reading a static ELF program into an address space. */
#pragma once

#include "file/inode.h"
#include "mm/space.h"

struct loaded_program {
    uintptr_t entry;
    uintptr_t headers; /* where the program headers are, which the C library reads */
    unsigned header_count;
    uintptr_t end;
    bool runs_stack; /* it puts code on its stack, as nested functions do */
};

/* Fails with -ENOEXEC for a file that is no such program for this machine, or with -ENOMEM. */
int elf_load(struct inode *file, struct space *space, struct loaded_program *loaded);
