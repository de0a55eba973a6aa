"""From sources to a program: what TARGET names, the compiler, and make."""
