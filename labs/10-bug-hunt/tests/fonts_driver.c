/* Typesetters ask for fonts. A typesetter's role is its font. */
#include "cast/cast.h"
#include "shop.h"

#include <baton/check.h>

#define LOAD_US 10000

const char *const cast_roles[FONTS] = {"Roman", "Italic", "Gothic", "Script"};
static baton_tally loads[FONTS];
static char glyphs[FONTS]; /* plain memory, which a load fills in */
static bool is_morning;

const char *font_load(int font)
{
    lab_expect(baton_tally_add(&loads[font], 1) == 1, "%s is loaded a second time",
               cast_roles[font]);
    if (is_morning)
        baton_sleep_us(LOAD_US);
    cast_stay();
    glyphs[font] = 'A';
    return &glyphs[font];
}

void cast_enter(int role)
{
    const char *given = font_get(role);
    lab_expect(given == &glyphs[role] && *given, "asking for %s gave no font, or another",
               cast_roles[role]);
    cast_pass_through();
}

void cast_leave(int role)
{
    (void)role;
}

/* Roman is loaded already. Three typesetters each need a new font, and then one needs Roman. */
static void morning(void)
{
    struct baton_thread *typesetters[FONTS];
    is_morning = true;
    fonts_open();
    cast_enter(0);
    for (int font = 1; font < FONTS; font++)
        typesetters[font] = baton_thread_start(cast_enter, font, "sets %s", cast_roles[font]);
    baton_sleep_us(LOAD_US / 4);
    int loading = loads[1] + loads[2] + loads[3];
    uint64_t asked = baton_now();
    cast_enter(0);
    uint64_t waited_us = (baton_now() - asked) / 1000;
    for (int font = 1; font < FONTS; font++)
        baton_thread_join(typesetters[font]);
    lab_expect(loading == 3, "the morning is slow: of 3 fonts, only %d loaded at once", loading);
    lab_expect(waited_us < LOAD_US / 4, "Roman was there, but its typesetter waited for others");
}

static int set_up(void)
{
    static int fonts;
    if (!fonts) {
        fonts = pick_from(2, FONTS, FONTS);
        narrate("Each typesetter is named for its font. It stays in font_load() until it leaves.");
        fonts_open();
    }
    return fonts;
}

static const char *why_not_wait(int font)
{
    return cast_count(font, CAST_INSIDE) ? NULL : "that font is not being loaded";
}

static void once(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait});
}

/* Two typesetters want one font, and this thread wants that one or another. */
static void pair(void)
{
    fonts_open();
    cast_crowd(0, 2, 1);
    cast_enter((int)baton_choose(2));
    cast_join();
}

const struct lab_case lab_cases[] = {{"morning", morning}, {"once", once}, {"pair", pair}, {0}};
