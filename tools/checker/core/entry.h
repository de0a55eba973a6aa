/* How the program calls the runtime. The `baton` command points the program's calls of NAME at
 * checked_NAME, if there is such a symbol. */
#pragma once

#include "core/base.h"

/* Defines checked_NAME, which saves the program's registers and then runs the body that follows.
 * Only arguments that travel in registers arrive. */
#define MODEL(type, name, ...)                                                                     \
    MODEL_ALIAS(name, name);                                                                       \
    static __attribute__((used, noipa)) type model_##name(__VA_ARGS__)

/* Gives a model in the same file another name. */
#define MODEL_ALIAS(name, model)                                                                   \
    asm(".pushsection .text\n.globl checked_" #name "\n.type checked_" #name ", @function\n"       \
        "checked_" #name ":\n.cfi_startproc\n" STUB_CODE("model_" #model) ".cfi_endproc\n"         \
                                                                          ".size checked_" #name   \
                                                                          ", . - checked_" #name   \
                                                                          "\n.popsection")
