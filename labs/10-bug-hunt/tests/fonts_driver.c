/* Typesetters ask for fonts. */
#include "settle.h"
#include "shop.h"

#include <baton/problem.h>
#include <semaphore.h>
#include <stdatomic.h>

#define LOAD_US 10000

static const char *const names[FONTS] = {"Roman", "Italic", "Gothic", "Script"};
static atomic_int loads[FONTS], loading, most_loading, served;
static bool waits_to_be_told;
static sem_t go_on;

const char *font_load(int font)
{
    lab_expect(++loads[font] == 1, "%s is loaded a second time", names[font]);
    int now = ++loading;
    if (now > most_loading)
        most_loading = now;
    if (waits_to_be_told)
        sem_wait(&go_on);
    else if (!BATON_CHECKING)
        baton_sleep_us(LOAD_US);
    loading--;
    return names[font];
}

static void ask_for(int font)
{
    const char *given = font_get(font);
    lab_expect(given == names[font], "asking for %s gave %s", names[font],
               given ? "another font" : "NULL");
    served++;
}

/* Roman is loaded already. Three typesetters each need a new font, and then one needs Roman. */
static void morning(void)
{
    struct baton_thread *typesetters[FONTS];
    fonts_open();
    ask_for(0);
    for (int font = 1; font < FONTS; font++)
        typesetters[font] = baton_thread_start(ask_for, font, "sets %s", names[font]);
    baton_sleep_us(LOAD_US / 4);
    ask_for(0);
    int served_by_then = served;
    for (int font = 1; font < FONTS; font++)
        baton_thread_join(typesetters[font]);
    lab_expect(most_loading == FONTS - 1,
               "the morning is slow: of %d fonts, only %d loaded at once", FONTS - 1, most_loading);
    lab_expect(served_by_then == 2, "Roman was there, but its typesetter waited for other fonts");
}

static void once(void)
{
    sem_init(&go_on, 0, 0);
    waits_to_be_told = true;
    fonts_open();
    for (int i = 0; i < 6; i++) {
        baton_thread_start(ask_for, i % 2, "typesetter %d", i);
        lab_settle();
    }
    for (int loaded = 1; loaded <= 2; loaded++) {
        sem_post(&go_on);
        lab_settle();
        lab_expect(served == 3 * loaded, "%d typesetters have their font, where %d should", served,
                   3 * loaded);
    }
}

static void ask_for_roman(int unused)
{
    (void)unused;
    ask_for(0);
}

static void pair(void)
{
    fonts_open();
    baton_team_start(2, ask_for_roman, "typesetter");
    baton_teams_join();
}

const struct lab_case lab_cases[] = {{"morning", morning}, {"once", once}, {"pair", pair}, {0}};
