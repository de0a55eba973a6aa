/* A second thread dies of a null pointer, or with an argument, of an assertion. */
#include <assert.h>
#include <pthread.h>

static void *work(void *argument)
{
    int evidence = 1234;
    int *volatile nowhere = NULL;
    assert(!argument);                    /* LINE_assert */
    *nowhere = evidence; /* LINE_store */ /* NOLINT(clang-analyzer-core.NullDereference) */
    return NULL;
}

static void *rest(void *argument)
{
    return argument;
}

int main(int argc, char **argv)
{
    pthread_t thread;
    pthread_create(&thread, NULL, rest, NULL); /* gdb never sees this one */
    pthread_join(thread, NULL);
    pthread_create(&thread, NULL, work, argc > 1 ? argv[1] : NULL);
    pthread_join(thread, NULL);
}
