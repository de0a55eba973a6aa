/* Tables of sites, of the memory that they touch, and of the schedules that saw something new. */
#include "search/sites.h"

#include "search/search.h"
#include <string.h>

#define MAX_SITES       4096
#define PLACES          4096
#define FEATURE_BITS    (1U << 20)
#define DISCOVERIES     256
#define DISCOVERY_TURNS 200
#define SMALL_VALUE     16 /* larger ones all count as the same */
#define LONG_SEEN       20 /* schedules */
#define CALLERS_IN_KEY  4

/* The last read and the last write of some address. */
struct place {
    uintptr_t address;
    uint32_t schedule;
    struct use {
        struct site *site;
        int actor;
    } uses[2];
};

struct discovery {
    uint32_t seed, length;
    struct turn turns[DISCOVERY_TURNS];
};

struct contention contention;

static struct site *sites;
static struct place *places;
static uint8_t *features;
static struct discovery *discoveries;
static unsigned discovery_count;
static uint32_t schedule_number;
static struct contention counted;
static uint64_t last_seen[MAX_ACTORS];
static uint32_t discovered_at; /* a step of this schedule, or 0 */

void sites_setup(void)
{
    sites = table_reserve(MAX_SITES * sizeof(*sites));
    places = table_reserve(PLACES * sizeof(*places));
    features = table_reserve(FEATURE_BITS / 8);
    discoveries = table_reserve(DISCOVERIES * sizeof(*discoveries));
}

void sites_begin_schedule(void)
{
    schedule_number++;
    counted = (struct contention){0};
    discovered_at = 0;
    memset(last_seen, 0, actor_count * sizeof(last_seen[0]));
}

static struct site *site_with(uint64_t key)
{
    for (unsigned probe = 0; probe < 8; probe++) {
        struct site *site = &sites[(key + probe) % MAX_SITES];
        if (site->key == key || !site->key) {
            site->key = key;
            return site;
        }
    }
    return &sites[key % MAX_SITES]; /* sharing one only makes the guesses poorer */
}

struct site *site_of(const struct actor *actor)
{
    struct backtrace backtrace = {0};
    if (!actor->buffer_owner && actor->next.pc)
        backtrace_take(&backtrace, actor);
    uint64_t key =
        hash_add(hash_add(actor->next.pc, (uintptr_t)actor->routine), actor->next.action);
    for (unsigned i = 1; i < MIN(backtrace.length, CALLERS_IN_KEY); i++)
        key = hash_add(key, backtrace.pcs[i]);

    struct site *site = site_with(key | 1UL << 63);
    if (site->schedule != schedule_number) {
        site->schedule = schedule_number;
        site->schedules++;
        site->former_visits = site->visits;
        site->visits = site->priority = 0;
    }
    return site;
}

bool site_is_quiet(const struct site *site)
{
    return !site->contended && site->schedules > LONG_SEEN;
}

static void note_access(struct site *site, int actor, const struct access *access)
{
    struct place *place = &places[hash_add(0, access->address) % PLACES];
    if (place->address != access->address || place->schedule != schedule_number)
        *place = (struct place){access->address, schedule_number, {{0}}};
    for (int writes = !access->writes; writes <= 1; writes++) {
        const struct use *use = &place->uses[writes];
        if (use->site && use->actor != actor)
            use->site->contended = site->contended = true;
    }
    place->uses[access->writes] = (struct use){site, actor};
}

void site_visit(struct site *site, const struct actor *actor)
{
    const struct operation *operation = &actor->next;
    /* These can conflict at other addresses than their first. */
    site->contended |= operation->accesses[0].size > sizeof(uint64_t) ||
                       operation->accesses[1].size || operation->cancels || operation->yields ||
                       operation->affects_all;
    if (operation->accesses[0].size)
        note_access(site, actor->id, &operation->accesses[0]);
    if (!site_is_quiet(site)) {
        counted.steps++;
        counted.sites += site->visits == 0;
    }
    site->visits++;
}

void site_leave(const struct site *site, const struct actor *actor)
{
    if (!site->contended)
        return;
    uint64_t seen = hash_add(site->key, MIN(actor->last_value, SMALL_VALUE));
    uint64_t feature = hash_add(seen, last_seen[actor->id] + 1) % FEATURE_BITS;
    last_seen[actor->id] = seen;
    if (features[feature / 8] & 1 << feature % 8)
        return;
    features[feature / 8] |= 1 << feature % 8;
    if (!discovered_at || random_below(2))
        discovered_at = run.steps;
}

void sites_end_schedule(void)
{
    contention = counted;
    if (!discovered_at)
        return;
    struct discovery *discovery = &discoveries[discovery_count++ % DISCOVERIES];
    const struct schedule *schedule = run.schedule;
    discovery->seed = schedule->seed;
    discovery->length = 0;
    for (uint32_t left = discovered_at; left > 0 && discovery->length < DISCOVERY_TURNS;) {
        struct turn turn = schedule->turns[discovery->length];
        turn.steps = MIN(turn.steps, left);
        left -= turn.steps;
        discovery->turns[discovery->length++] = turn;
    }
}

bool sites_follow_discovery(uint32_t *seed)
{
    if (discovery_count == 0)
        return false;
    /* The later a discovery came, the rarer it is. */
    unsigned age = random_below(1 + random_below(MIN(discovery_count, DISCOVERIES)));
    const struct discovery *discovery = &discoveries[(discovery_count - 1 - age) % DISCOVERIES];
    follow_start(discovery->turns, discovery->length);
    *seed = discovery->seed;
    return true;
}
