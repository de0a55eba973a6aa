/* What `stream << text` reads in C++. The long names are those of the Itanium ABI. */
#include "library.h"

#define PRINT_TEXT "_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_PKc"
#define PRINT_STRING                                                                               \
    "_ZStlsIcSt11char_traitsIcESaIcEERSt13basic_ostreamIT_T0_ES7_RKNSt7__cxx1112basic_string"      \
    "IS4_S5_T1_EE"
#define C_STR "_ZNKSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEE5c_strEv"

void *print_text(void *stream, const char *text) __asm__(PRINT_TEXT);
void *checked_text(void *stream, const char *text) __asm__("checked_" PRINT_TEXT);
void *print_string(void *stream, const void *string) __asm__(PRINT_STRING);
void *checked_string(void *stream, const void *string) __asm__("checked_" PRINT_STRING);
const char *c_str(const void *string) __asm__(C_STR);

void *checked_text(void *stream, const char *text)
{
    will_read(text);
    return print_text(stream, text);
}

void *checked_string(void *stream, const void *string)
{
    checker_will_read(string, 1);
    will_read(c_str(string));
    return print_string(stream, string);
}
