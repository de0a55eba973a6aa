/* makecontext(), on a stack from models/contexts.c. */
#include "library.h"

#include <ucontext.h>

#define MOST_ARGUMENTS 8

void checker_replace_stack(stack_t *stack);

BATON_UNCHECKED void checked_makecontext(ucontext_t *context, void (*start)(void), int count, ...)
{
    if (count > MOST_ARGUMENTS)
        baton_cannot_check("makecontext() with more than 8 arguments");
    long words[MOST_ARGUMENTS] = {0};
    va_list arguments;
    va_start(arguments, count);
    for (int i = 0; i < count; i++)
        words[i] = va_arg(arguments, long);
    va_end(arguments);

    checker_will_write(context, sizeof(*context));
    stack_t own = context->uc_stack;
    checker_replace_stack(&context->uc_stack);
    makecontext(context, start, count, words[0], words[1], words[2], words[3], words[4], words[5],
                words[6], words[7]);
    context->uc_stack = own;
}
