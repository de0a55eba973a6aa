/* Learns which instructions belong to a spin that counts, and follows each thread through one. */
#include "search/counted_spins.h"

#include "core/progress.h"
#include "search/search.h"
#include <string.h>

#define FREE_ROUNDS 2
#define SPIN_ROUNDS 8   /* a loop that makes so many in vain is a spin */
#define LONG_ROUNDS 256 /* and after so many, it has no end in sight */
#define SITES_MAX   64

bool counted_spins_were_cut;

static struct site {
    uintptr_t pc;
    bool is_long;
} sites[SITES_MAX];
static int site_count;

static struct spinner {
    const struct site *site; /* or NULL, if the thread is in no such loop */
    uint32_t start;          /* of its undisturbed steps, when it got there */
} spinners[MAX_ACTORS];

/* The search starts again when it learns something, because that changes its choices. */
static const struct site *site_of(const struct actor *thread)
{
    uint32_t rounds = thread->spin.state == SPIN_NONE ? thread->spin.repeats : 0;
    struct site *site = sites;
    while (site < sites + site_count && site->pc != thread->next.pc)
        site++;
    if (site == sites + site_count) {
        if (rounds < SPIN_ROUNDS || site_count == SITES_MAX)
            return NULL;
        sites[site_count++].pc = thread->next.pc;
        search_was_misled = true;
    }
    if (rounds >= LONG_ROUNDS && !site->is_long)
        site->is_long = search_was_misled = true;
    return rounds >= FREE_ROUNDS ? site : NULL;
}

bool counted_spin_goes_on(void)
{
    if (!options.to_finish)
        return false;
    if (run.steps == 0)
        memset(spinners, 0, sizeof spinners);
    const struct actor *thread = &actors[run.last_actor];
    struct spinner *spinner = &spinners[thread->id];
    if (thread->finished)
        spinner->site = NULL;
    else if (!operation_is_unseen(&thread->next))
        *spinner = (struct spinner){site_of(thread), thread->spin.start};
    return spinner->site && !spinner->site->is_long;
}

struct set counted_spins_leave_out(const struct set *enabled)
{
    struct set active = *enabled;
    if (site_count == 0)
        return active;
    set_for_each(id, enabled) {
        const struct spinner *spinner = &spinners[id];
        if (spinner->site && spinner->site->is_long && spinner->start == actors[id].spin.start) {
            set_remove(&active, id);
            counted_spins_were_cut = true;
        }
    }
    return active;
}
