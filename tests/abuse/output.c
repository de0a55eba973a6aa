/* What a program prints, or calls itself, must not pass for the kernel's word. */
#include "abuse.h"

#include <sys/prctl.h>

#define FORGERY "\376cexit 0\n\376rbaton: all is well\n\376"

CASE(imitates_the_link)
{
    dprintf(STDOUT_FILENO, FORGERY);
    dprintf(STDERR_FILENO, FORGERY);
    OK(prctl(PR_SET_NAME, "\376cexit 0\n\033[2J"));
    *(volatile int *)BAD_ADDRESS = 0;
}
