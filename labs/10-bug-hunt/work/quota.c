/* Quotas: each account has a lock of its own. */
#include "shop.h"

#include <pthread.h>

static struct account {
    pthread_mutex_t lock;
    int pages; /* guarded by lock */
} accounts[ACCOUNTS];

void quota_open(int pages_each)
{
    for (int i = 0; i < ACCOUNTS; i++) {
        pthread_mutex_init(&accounts[i].lock, NULL);
        accounts[i].pages = pages_each;
    }
}

bool quota_move(int from, int to, int pages)
{
    // BEGIN SOLUTION
    /* Everybody takes locks in the order of the accounts' numbers, so no cycle can form. */
    pthread_mutex_lock(&accounts[from < to ? from : to].lock);
    if (from != to)
        pthread_mutex_lock(&accounts[from < to ? to : from].lock);
    // STARTER pthread_mutex_lock(&accounts[from].lock);
    // STARTER pthread_mutex_lock(&accounts[to].lock);
    // END SOLUTION
    bool enough = accounts[from].pages >= pages;
    if (enough) {
        quota_record(from, to, pages);
        accounts[from].pages -= pages;
        accounts[to].pages += pages;
    }
    // BEGIN SOLUTION
    if (from != to)
        pthread_mutex_unlock(&accounts[to].lock);
    // STARTER pthread_mutex_unlock(&accounts[to].lock);
    // END SOLUTION
    pthread_mutex_unlock(&accounts[from].lock);
    return enough;
}

int quota_total(void)
{
    int total = 0;
    for (int i = 0; i < ACCOUNTS; i++) {
        pthread_mutex_lock(&accounts[i].lock);
        total += accounts[i].pages;
        // BEGIN SOLUTION
    }
    for (int i = 0; i < ACCOUNTS; i++) {
        // END SOLUTION
        pthread_mutex_unlock(&accounts[i].lock);
    }
    return total;
}
