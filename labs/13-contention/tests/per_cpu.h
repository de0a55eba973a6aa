/* What free_list.c promises in this lab. Both functions may be called with interrupts on or off,
 * and on any CPU. They leave interrupts as they found them, and never sleep. If interrupts were
 * off, they stay off all the while. Whenever interrupts are on, a handler or another thread may
 * call them on the same CPU.
 *
 * free_list_put(page) keeps the page for the current CPU. You may use the first 64 bytes of a page.
 *
 * free_list_take() gives one of the current CPU's pages. If that CPU has none, it gives one of
 * another CPU's. Only then may it move pages, and only to the current CPU. While no other call is
 * in progress, it gives NULL only if no CPU has a page. A CPU may have any number of pages.
 * To have that many, one test uses pages of only 128 bytes.
 *
 * Guard each list with a struct spinlock, for those are what the grader counts. */
#pragma once

#include "mm/free_list.h"

/* cpu_index() gives the current CPU's number, which is below this. Interrupts must be off. */
#define LIST_CPUS 8

/* These two functions need interrupts off too. In this lab, each call checks that. */
INLINE struct spinlock *with_interrupts_off(struct spinlock *lock)
{
    if (irq_are_on())
        panic("spinlock \"%s\" is held with interrupts on", lock->name);
    return lock;
}
#define spin_acquire(lock) spin_acquire(with_interrupts_off(lock))
#define spin_release(lock) spin_release(with_interrupts_off(lock))
