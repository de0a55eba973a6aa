/* Two collectors swap cards, and each locks their own album first. */
#include <pthread.h>
#include <stdio.h>

static struct album {
    const char *owner;
    pthread_mutex_t lock;
    int card;
} albums[] = {{"Ann", PTHREAD_MUTEX_INITIALIZER, 1}, {"Bob", PTHREAD_MUTEX_INITIALIZER, 2}};

static void swap(struct album *mine, struct album *theirs)
{
    pthread_mutex_lock(&mine->lock);
    pthread_mutex_lock(&theirs->lock);
    int card = mine->card;
    mine->card = theirs->card;
    theirs->card = card;
    pthread_mutex_unlock(&theirs->lock);
    pthread_mutex_unlock(&mine->lock);
}

static void *collect(void *album)
{
    for (int round = 0; round < 10000; round++)
        swap(album, album == albums ? albums + 1 : albums);
    return NULL;
}

int main(void)
{
    pthread_t ann, bob;
    pthread_create(&ann, NULL, collect, &albums[0]);
    pthread_create(&bob, NULL, collect, &albums[1]);
    pthread_join(ann, NULL);
    pthread_join(bob, NULL);
    puts("done");
}
