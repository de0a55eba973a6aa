/* Where the boot code enters C, with paging on, interrupts off and a stack. */
#pragma once

#include "lib/common.h"

_Noreturn void kernel_main(uintptr_t boot_information);
_Noreturn void secondary_main(void);
