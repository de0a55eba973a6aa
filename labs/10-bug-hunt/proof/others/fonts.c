/* One lock, which is let go during a load, and a note of who is loading what. */
#include "shop.h"

#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t arrived = PTHREAD_COND_INITIALIZER;
static const char *cache[FONTS];
static bool ordered[FONTS];

void fonts_open(void)
{
}

const char *font_get(int font)
{
    pthread_mutex_lock(&lock);
    if (!ordered[font]) {
        ordered[font] = true;
        pthread_mutex_unlock(&lock);
        const char *loaded = font_load(font);
        pthread_mutex_lock(&lock);
        cache[font] = loaded;
        pthread_cond_broadcast(&arrived);
    }
    while (!cache[font])
        pthread_cond_wait(&arrived, &lock);
    const char *found = cache[font];
    pthread_mutex_unlock(&lock);
    return found;
}
