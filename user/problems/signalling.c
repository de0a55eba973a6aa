/* A sender has news for some listeners, and signals before any of them waits. A semaphore remembers
 * a signal. A condition variable does not: it wakes one waiter, if there is one just then. */
#include <baton/problem.h>
#include <baton/semaphore.h>
#include <pthread.h>

static int listeners = 2;

static baton_semaphore news;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t news_came = PTHREAD_COND_INITIALIZER;
static int unread; /* guarded by mutex */

/* The monitor: no more is heard than was sent. */
static baton_gauge unheard;
static baton_tally heard;

static void hear(int me)
{
    baton_rule(baton_gauge_add(&unheard, -1) >= 0, "listener %d went on with no news", me);
}

static void wait_on_semaphore(int me)
{
    baton_wait(news);
    hear(me);
}

/* It waits for a signal that has come and gone. */
static void wait_blindly(int me)
{
    (void)me;
    pthread_mutex_lock(&mutex);
    pthread_cond_wait(&news_came, &mutex);
    pthread_mutex_unlock(&mutex);
}

/* The variable does the remembering. */
static void wait_for_condition(int me)
{
    pthread_mutex_lock(&mutex);
    while (unread == 0)
        pthread_cond_wait(&news_came, &mutex);
    unread--;
    pthread_mutex_unlock(&mutex);
    hear(me);
}

static void signal_condition(void)
{
    pthread_mutex_lock(&mutex);
    unread++;
    pthread_cond_signal(&news_came);
    pthread_mutex_unlock(&mutex);
}

static void sender(int me)
{
    (void)me;
    for (int i = 0; i < listeners; i++) {
        baton_gauge_add(&unheard, 1);
        if (baton_variant()->body == wait_on_semaphore)
            baton_signal(news);
        else
            signal_condition();
    }
    baton_force_cue();
}

static void listener(int me)
{
    baton_force_await(1);
    baton_variant()->body(me);
    baton_tally_add(&heard, 1);
}

static void tell(void)
{
    news = baton_counting_semaphore(0, "news");
    baton_team_start(1, sender, "sender");
    baton_team_start(listeners, listener, "listener");
    baton_teams_join();
    baton_report("%d signals let %ld listeners go on", listeners, baton_tally_read(&heard));
}

static const struct baton_variant variants[] = {
    {"semaphore", BATON_OK, tell, wait_on_semaphore, "a semaphore remembers a signal"},
    {"condvar", BATON_OK, tell, wait_for_condition, "a condition variable needs a condition"},
    {"lost-wakeup", BATON_DEADLOCK, tell, wait_blindly, "a signal with no waiter is forgotten"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &listeners, 1, BATON_TEAM_MAX, "listeners"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "signalling", "one thread tells others that something has happened", variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
