/* The ELF loader. An ELF file lists segments: parts of the file, and where each belongs in memory.
 * The loader copies nothing. It maps each segment privately, and page faults do the rest. */
#include "lib/string.h"
#include "proc/exec.h"

#include <linux/elf.h>

#define MOVABLE_BASE 0x10000000 /* where a position-independent program goes */

/* Any failure but a lack of memory is the file's fault. */
static int loading_error(long result)
{
    if (result >= 0)
        return 0;
    return result == -ENOMEM ? -ENOMEM : -ENOEXEC;
}

static int map(struct space *space, uintptr_t start, uintptr_t end, const struct mapping *mapping)
{
    if (start >= end)
        return 0;
    return loading_error(space_map(space, start, end - start, PLACE_OVER, mapping));
}

/* A segment may be longer in memory than in the file. The extra part holds the variables that start
 * as zero. It can begin in the middle of a page, where the file has other bytes. */
static int clear_rest_of_page(struct space *space, uintptr_t address)
{
    void *bytes;
    irq_state irq = spin_lock(&space->lock);
    int error = space_resolve(space, address, MAY_WRITE, &bytes);
    if (!error)
        memset(bytes, 0, page_round_up(address) - address);
    spin_unlock(&space->lock, irq);
    return loading_error(error);
}

/* The file may be damaged or hostile, so every number in it is checked, in a way that cannot
 * overflow. */
static int load_segment(struct memory_object *file, struct space *space, const Elf64_Phdr *segment)
{
    uintptr_t start = segment->p_vaddr;
    if (start >= MMAP_TOP || segment->p_memsz > MMAP_TOP - start ||
        segment->p_filesz > segment->p_memsz || segment->p_offset > file->size ||
        segment->p_filesz > file->size - segment->p_offset ||
        (start - segment->p_offset) % PAGE_SIZE != 0)
        return -ENOEXEC;

    struct mapping zeroes = {.rights = MAY_READ | (segment->p_flags & PF_W ? MAY_WRITE : 0) |
                                       (segment->p_flags & PF_X ? MAY_EXECUTE : 0)};
    struct mapping contents = {
        .rights = zeroes.rights, .object = file, .offset = page_round_down(segment->p_offset)};
    uintptr_t file_end = segment->p_filesz ? start + segment->p_filesz : page_round_down(start);
    int error = map(space, page_round_down(start), page_round_up(file_end), &contents);
    if (!error && segment->p_memsz > segment->p_filesz && file_end % PAGE_SIZE)
        error = clear_rest_of_page(space, file_end);
    if (!error)
        error =
            map(space, page_round_up(file_end), page_round_up(start + segment->p_memsz), &zeroes);
    return error;
}

/* PT_LOAD marks a segment to map. PT_INTERP marks a program that needs dynamic linking, which Baton
 * lacks. */
int elf_load(struct memory_object *file, struct space *space, struct loaded_program *loaded)
{
    Elf64_Ehdr header;
    if (!object_read(file, 0, &header, sizeof(header)) ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
        header.e_machine != ELF_MACHINE || (header.e_type != ET_EXEC && header.e_type != ET_DYN) ||
        header.e_phentsize != sizeof(Elf64_Phdr) || header.e_phoff > file->size)
        return -ENOEXEC;

    uintptr_t base = header.e_type == ET_DYN ? MOVABLE_BASE : 0;
    *loaded =
        (struct loaded_program){.entry = base + header.e_entry, .header_count = header.e_phnum};
    for (unsigned i = 0; i < header.e_phnum; i++) {
        Elf64_Phdr segment;
        if (!object_read(file, header.e_phoff + i * sizeof(segment), &segment, sizeof(segment)) ||
            segment.p_type == PT_INTERP)
            return -ENOEXEC;
        if (segment.p_type == PT_GNU_STACK)
            loaded->runs_stack = segment.p_flags & PF_X;
        if (segment.p_type != PT_LOAD)
            continue;
        segment.p_vaddr += base;
        int error = load_segment(file, space, &segment);
        if (error)
            return error;
        if (header.e_phoff - segment.p_offset < segment.p_filesz)
            loaded->headers = segment.p_vaddr + (header.e_phoff - segment.p_offset);
        loaded->end = MAX(loaded->end, page_round_up(segment.p_vaddr + segment.p_memsz));
    }
    return loaded->end > 0 && loaded->entry < loaded->end ? 0 : -ENOEXEC;
}
