/* A bounded buffer for any number of producers and consumers. */
#include "patterns.h"

// BEGIN SOLUTION
static int size;
static int slots[BUFFER_MAX], next_in, next_out; /* guarded by mutex */
static baton_semaphore mutex, spaces, items;
// STARTER /* Your variables go here. */
// END SOLUTION

void buffer_init(int capacity)
{
    // BEGIN SOLUTION
    size = capacity;
    next_in = next_out = 0;
    mutex = baton_binary_semaphore(1, "mutex");
    spaces = baton_counting_semaphore(capacity, "spaces");
    items = baton_counting_semaphore(0, "items");
    // STARTER /* Tasks 3 and 4. */
    // END SOLUTION
}

void buffer_put(int item)
{
    // BEGIN SOLUTION
    baton_wait(spaces);
    baton_wait(mutex);
    slots[next_in] = item;
    next_in = (next_in + 1) % size;
    baton_signal(mutex);
    baton_signal(items);
    // STARTER /* Tasks 3 and 4. */
    // END SOLUTION
}

int buffer_get(void)
{
    // BEGIN SOLUTION
    baton_wait(items);
    baton_wait(mutex);
    int item = slots[next_out];
    next_out = (next_out + 1) % size;
    baton_signal(mutex);
    baton_signal(spaces);
    return item;
    // STARTER return 0; /* Tasks 3 and 4. */
    // END SOLUTION
}
