/* Two threads spend nearly all their time inside a restartable sequence. */
#include <baton/rseq.h>
#include <baton/thread.h>

static atomic_long total;
static int delay;

static void add(int rounds)
{
    struct rseq *area = baton_rseq_area();
    for (int i = 0; i < rounds; i++)
        baton_rseq_add(area, baton_rseq_cpu(area), &total, 1, delay); /* LINE_add */
}

int main(void)
{
    add(1);
    delay = 100000000;
    baton_thread_start(add, 1000000, "rival");
    add(1000000);
}
