/* A child of fork() runs the same code at the same addresses, and another runs another program. */
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static int visits;

static void visit(int who)
{
    visits += who;
}

int main(void)
{
    if (fork() == 0) {
        visit(10);
        execl("/bin/counter", "counter", "--rounds", "1", NULL);
    }
    wait(NULL);
    visit(1);
    return 0;
}
