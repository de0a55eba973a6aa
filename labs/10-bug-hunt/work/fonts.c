/* The font cache. */
#include "shop.h"

#include <pthread.h>

// BEGIN SOLUTION
static pthread_mutex_t locks[FONTS]; /* each guards one font, and is held while that one loads */
// STARTER static pthread_mutex_t lock; /* guards the cache */
// END SOLUTION
static const char *cache[FONTS];

void fonts_open(void)
{
    // BEGIN SOLUTION
    for (int font = 0; font < FONTS; font++)
        pthread_mutex_init(&locks[font], NULL);
    // STARTER pthread_mutex_init(&lock, NULL);
    // END SOLUTION
}

const char *font_get(int font)
{
    // BEGIN SOLUTION
    pthread_mutex_lock(&locks[font]);
    // STARTER pthread_mutex_lock(&lock);
    // END SOLUTION
    if (!cache[font])
        cache[font] = font_load(font);
    const char *found = cache[font];
    // BEGIN SOLUTION
    pthread_mutex_unlock(&locks[font]);
    // STARTER pthread_mutex_unlock(&lock);
    // END SOLUTION
    return found;
}
