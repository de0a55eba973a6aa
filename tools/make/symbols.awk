# Turns the output of `nm -n` into the table that kernel/lib/backtrace.c reads.
BEGIN {
    print ".section .note.GNU-stack, \"\", @progbits"
    print ".section .rodata.names, \"a\""
    print ".section .rodata.symbols, \"a\"; .balign 8; .globl kernel_symbols; kernel_symbols:"
}
$2 ~ /^[tT]$/ && $1 ~ /^f/ && $3 !~ /^[$.]/ && $3 !~ /^(image_start|kernel_symbols|text_end)$/ {
    print ".quad 0x" $1 ", 1f"
    print ".pushsection .rodata.names; 1: .asciz \"" $3 "\"; .popsection"
}
END { print ".quad 0, 0" }
