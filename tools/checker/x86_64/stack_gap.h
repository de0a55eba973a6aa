/* The runtime works this far below its caller. What it leaves on the stack would otherwise turn
 * up in the program's next frames, and make equal states look different. */
#pragma once

#define GAP 2056
