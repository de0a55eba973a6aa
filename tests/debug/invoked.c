/* Shows its arguments, copies its input, and writes a line to standard error. */
#include <stdio.h>

int main(int count, char **arguments)
{
    printf("= ");
    for (int i = 1; i < count; i++)
        printf("[%s]", arguments[i]);
    printf(" %d arguments\n", count - 1);
    fflush(stdout);
    for (int byte; (byte = getchar()) != EOF;)
        putchar(byte);
    fflush(stdout);
    fprintf(stderr, "= the end\n");
}
