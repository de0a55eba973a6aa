/* The program's constructors and destructors, which the runtime calls in every schedule. Those with
 * a priority have it after a dot. */
SECTIONS {
    program_constructors : ALIGN(8) {
        __start_program_constructors = .;
        KEEP(*(SORT(program_constructors.*))) KEEP(*(program_constructors))
        __stop_program_constructors = .;
        __start_program_destructors = .;
        KEEP(*(SORT(program_destructors.*))) KEEP(*(program_destructors))
        __stop_program_destructors = .;
    }
} INSERT AFTER .fini_array;
