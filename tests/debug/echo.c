/* Says back one line of its input, and then runs for ever. */
#include <stdio.h>

int main(void)
{
    char line[100] = "nothing\n";
    puts("ready");
    fflush(stdout);
    fgets(line, sizeof line, stdin);
    printf("you said %s", line);
    fflush(stdout); /* LINE_said */
    for (volatile long turns = 0;; turns++)
        continue; /* LINE_turn */
}
