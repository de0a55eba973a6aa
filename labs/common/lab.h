/* What every lab's driver is written with, in the kernel or outside it. A driver is a table of
 * cases. A case passes by returning, and only then does the grader get its seal. */
#pragma once

struct lab_case {
    const char *name;
    void (*run)(void);
};
extern const struct lab_case lab_cases[]; /* ends with {0} */

/* Ends the run, with a sentence that says what the driver saw. */
#define lab_fail(...)              lab_fail_at(__FILE__, __LINE__, __func__, __VA_ARGS__)
#define lab_expect(condition, ...) ((condition) ? (void)0 : lab_fail(__VA_ARGS__))
_Noreturn void lab_fail_at(const char *file, int line, const char *function, const char *pattern,
                           ...) __attribute__((format(printf, 4, 5)));

/* The grader defines this anew for each version of the student's files. */
#ifndef LAB_SEAL
#define LAB_SEAL "none"
#endif
#define LAB_PASSED "The case passed after %lu ns (seal " LAB_SEAL ").\n"
