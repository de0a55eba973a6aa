/* Lets a port's discover.c run on the host. Include it first. The fuzzer's bytes are all the
 * machine's memory, so the sanitizer sees any read beyond them. */
#pragma once

#include "layout.h"

#include <setjmp.h>
#include <stddef.h>
#include <stdint.h>

static const uint8_t *memory;
static size_t memory_size;
static jmp_buf powered_off;

/* The port's headers hold instructions that the host may lack. The readers need none of them. */
#define asm(...)
#define volatile(...) ("")

#undef DIRECT_MAP
#undef DIRECT_MAP_SIZE
#define DIRECT_MAP      ((uintptr_t)memory)
#define DIRECT_MAP_SIZE memory_size

void page_add_memory(uint64_t start, uint64_t size)
{
    (void)start, (void)size;
}

void page_reserve(uint64_t start, uint64_t end)
{
    (void)start, (void)end;
}

size_t pages_total;

_Noreturn void power_off(int status)
{
    longjmp(powered_off, status);
}
