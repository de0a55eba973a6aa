/* Both drivers stop a thread with a signal, and look at where it was. Include this first. */
#pragma once

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "lab.h"
#include "situation.h"

#include <baton/problem.h>
#include <signal.h>
#include <unistd.h>

#ifdef __riscv
#define PC(context) (((ucontext_t *)(context))->uc_mcontext.__gregs[REG_PC])
#else
#define PC(context) (((ucontext_t *)(context))->uc_mcontext.gregs[REG_RIP])
#endif

static inline void handle(int signal, void (*handler)(int, siginfo_t *, void *context))
{
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO};
    sigfillset(&action.sa_mask);
    sigaction(signal, &action, NULL);
}
