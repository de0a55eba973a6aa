/* Child processes for the problems that span address spaces. */
#include "support.h"
#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

void *baton_shared_memory(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    baton_must(memory == MAP_FAILED ? -errno : 0, "map shared memory");
    return memory;
}

int baton_process_start(baton_body *body, int argument, const char *name)
{
    fflush(stdout);
    int child = fork();
    if (child != 0)
        return (int)baton_must(child < 0 ? -errno : child, "start a process");
    prctl(PR_SET_NAME, name);
    body(argument);
    if (baton_broken_rule())
        fprintf(stderr, "%s: %s\n", name, baton_broken_rule());
    fflush(stdout);
    _exit(baton_broken_rule() ? 1 : 0);
}

void baton_process_join(int process)
{
    int status;
    baton_must(waitpid(process, &status, 0) < 0 ? -errno : 0, "wait for a process");
    baton_rule(status == 0, "process %d failed", process);
}
