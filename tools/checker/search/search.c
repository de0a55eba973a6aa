/* Shares the budget between the exhaustive search, the random one and, for a program with cycles,
 * the search of its graph of states. Shares are counted in steps, never in seconds, so the same
 * schedules come in the same order on every machine. */
#include "search/search.h"

#include "core/counters.h"
#include "core/host.h"
#include "core/json.h"
#include "core/progress.h"
#include "core/weak.h"
#include "models/models.h"
#include "observers/output.h"
#include "observers/starvation.h"
#include "search/counted_spins.h"
#include "search/seen.h"

#define HEAD_START             100 /* schedules that the exhaustive search has to itself */
#define SHARE                  4 /* the search that is more likely to pay gets this many times as much */
#define FIRST_DEPTH            100000 /* steps after which a few guesses go before the first schedule */
#define FIRST_GUESSES          8
#define OUTPUT_GUESSES         20
#define LEAST_SHRINKING_TIME   300 /* milliseconds */
#define DEPTH_FACTOR           4
#define LAST_GUESSES           100
#define LEAST_GRAPH_EFFORT     5000000 /* steps, if the exhaustive search has ended sooner */
#define FIRST_LOOK             64      /* for cycles, at this many states and after each doubling */
#define TRIES_WITHOUT_SPURIOUS 3000
#define TRIES_BEFORE_KERNEL    1000 /* schedules, if the models can follow none to its end */
#define PROGRESS_INTERVAL      100  /* milliseconds */

static struct share {
    uint64_t schedules, effort;
} exhaustive, guessed, mapped;

static uint64_t endings[ENDED_OUT_OF_TIME + 1];
static uint64_t depth, whole_time;
static uint32_t usual_length;
static int most_threads;
static uint64_t followed; /* schedules that got to their end, or as far as an endless one can */
static bool had_several_writers, has_endless_loop;

static uint64_t schedules_run(void)
{
    return exhaustive.schedules + guessed.schedules + mapped.schedules;
}

static bool is_exhaustive_turn(void)
{
    if (options.persists || exhaustive.schedules == 0)
        return true;
    if (!exhaustive_has_gaps() && exhaustive.schedules < HEAD_START &&
        exhaustive.effort < HEAD_START * options.depth)
        return true;
    bool can_end = options.to_finish ? !exhaustive_has_gaps() : exhaustive_can_end();
    return can_end ? exhaustive.effort <= guessed.effort * SHARE
                   : exhaustive.effort * SHARE <= guessed.effort;
}

static bool has_covered_all(void)
{
    return exhaustive_is_over() && !exhaustive_has_gaps();
}

static bool may_have_cycles(void)
{
    return (program_has_cycles || loops_undo_changes || counters.idle ||
            (endings[ENDED_AT_DEPTH] &&
             (has_endless_loop || (options.to_finish && options.fair)))) &&
           most_threads > 1;
}

/* A case that was written to show starvation has no end of schedules. Its cycles are what counts.
 */
static bool seeks_only_cycles(void)
{
    return options.to_finish && options.fair && may_have_cycles() && !weak_model_is_on();
}

static bool has_found_all_cycles(void)
{
    return seeks_only_cycles() && graph_is_over() && graph_has_all_cycles();
}

static bool graph_has_work(void)
{
    if (options.graph_only || options.persists)
        return options.graph_only && !graph_is_over();
    if (options.guesses_only || !may_have_cycles() || graph_is_over())
        return false;
    return !has_covered_all() || !followed ||
           (!graph_has_all_cycles() && mapped.effort < MAX(LEAST_GRAPH_EFFORT, exhaustive.effort));
}

static uint64_t schedules_followed(void)
{
    return options.judged ? endings[ENDED_WELL] : followed + graph_has_all_states();
}

/* Half of the time is kept for runs of the real kernel, for as long as they seem to be needed. */
static void share_time_with_kernel(void)
{
    bool needs_kernel = endings[ENDED_ABANDONED] || trace_had_doubt() || !schedules_followed();
    if (options.hands_over)
        options.milliseconds = needs_kernel ? (whole_time + 1) / 2 : whole_time;
}

static bool budget_is_spent(void)
{
    if (options.hands_over && !schedules_followed() &&
        endings[ENDED_ABANDONED] >= TRIES_BEFORE_KERNEL)
        return true;
    return (options.schedules && schedules_run() >= options.schedules) || time_is_up();
}

/* Guessing goes on while it can reach something that the other searches did not. */
static bool guessing_has_work(void)
{
    if (options.persists || (most_threads == 1 && !seed_matters && exhaustive_is_over()))
        return false;
    if (graph_has_all_states())
        return seed_matters;
    if (!exhaustive_is_over() || endings[ENDED_AT_DEPTH] || endings[ENDED_ENDLESS] ||
        seed_matters || (exhaustive_has_gaps() && !endings[ENDED_ABANDONED]))
        return true;
    /* The reduction keeps every failure but a livelock, which a cut at a cycle could hide. */
    bool is_sure = has_covered_all() && !counted_spins_were_cut &&
                   (!loops_undo_changes || graph_has_all_cycles());
    return !is_sure && guessed.schedules < LAST_GUESSES;
}

static bool exhaustive_has_work(void)
{
    return !exhaustive_is_over() && !graph_has_all_states() && !options.graph_only &&
           !options.guesses_only;
}

static bool is_over(void)
{
    return budget_is_spent() || has_found_all_cycles() ||
           !(exhaustive_has_work() || graph_has_work() || guessing_has_work());
}

/* The graph gets as much as the other two together. Its schedules are short, so it would also take
 * nearly all of a budget that is given in schedules. It gets half of that at most. */
static struct share *next_share(void)
{
    bool others_have_work = exhaustive_has_work() || guessing_has_work();
    bool has_share = mapped.effort < exhaustive.effort + guessed.effort &&
                     (!options.schedules || mapped.schedules < options.schedules / 2);
    if (graph_has_work() && (!others_have_work || has_share || seeks_only_cycles()))
        return &mapped;
    return exhaustive_has_work() && is_exhaustive_turn() ? &exhaustive : &guessed;
}

static void tell_progress(void)
{
    static uint64_t next = PROGRESS_INTERVAL;
    uint64_t now = elapsed_milliseconds();
    if (now < next)
        return;
    next = now + PROGRESS_INTERVAL;
    json_begin("progress");
    json_number("schedules", schedules_run());
    json_number("milliseconds", now);
    json_end();
    json_flush();
}

/* Takes note of the schedule that has just run. Returns whether it failed. */
static bool judge(void)
{
    bool has_ended = run.ending == ENDED_WELL || run.exiting;
    /* The schedules that were taken to be endless on purpose are failures after all. */
    search_was_misled |= options.judged && endings[ENDED_ENDLESS] && has_ended && !program_can_end;
    if (search_was_misled) {
        search_was_misled = false;
        exhaustive_restart();
    }
    program_can_end |= has_ended;
    has_endless_loop |= run.endless;
    most_threads = MAX(most_threads, actor_count >> options.tso);
    had_several_writers |= output_had_several_writers();
    if (run.ending == ENDED_WELL && run.schedule->seed == 0)
        output_compare();
    if (options.outcomes && (run.ending == ENDED_WELL || run.ending == ENDED_FAILING))
        outcome_tell();
    if (options.persists)
        return false;
    experiments_run(exhaustive.effort + guessed.effort + mapped.effort);
    return failure_is_wanted();
}

/* A counter may be why the last schedule has neither ended nor repeated itself. */
static void test_counters(void)
{
    if (run.ending != ENDED_AT_DEPTH || !options.starvation || actor_count == 1 ||
        run.steps > FIRST_DEPTH)
        return;
    for (; counters.untested && !time_is_up(); counters.untested &= counters.untested - 1) {
        uint32_t counter = counters.untested & -counters.untested;
        counters.idle |= experiments_find_idle(counter) ? counter : 0;
    }
}

static bool run_one(struct share *share, uint64_t limit)
{
    if (share == &exhaustive)
        exhaustive_run(limit);
    else if (share == &mapped)
        graph_run(limit);
    else
        random_run(limit, MIN(usual_length, limit));
    if (options.guesses_only) /* its choices give each schedule another length */
        usual_length = (usual_length + MIN(run.steps, limit) + 1) / 2;
    share->schedules++;
    share->effort += run.effort + SCHEDULE_EFFORT;
    endings[run.ending]++;
    followed += run.ending == ENDED_WELL || run.ending == ENDED_ENDLESS ||
                (run.ending == ENDED_AT_DEPTH && (run.endless || run.exiting));
    share_time_with_kernel();
    if (options.progress)
        tell_progress();
    if (judge())
        return true;
    test_counters();
    return false;
}

/* Looks for cycles whenever the graph has doubled, and once more when it grows no further. */
static bool look_for_cycles(bool is_last)
{
    static uint64_t looked_at;
    static uint32_t size_then;
    bool is_due = is_last || graph_has_all_cycles() || graph_is_over() ||
                  graph_size() >= MAX(2 * size_then, FIRST_LOOK);
    size_then = MIN(size_then, graph_size()); /* it may have started again */
    if (!is_due || graph_is_exact() || looked_at == mapped.schedules)
        return false;
    looked_at = mapped.schedules;
    size_then = graph_size();
    uint64_t milliseconds = options.milliseconds;
    options.milliseconds = 0;
    bool has_found = cycles_find_failure(depth) && failure_is_wanted();
    options.milliseconds = milliseconds;
    if (has_found && options.persists)
        outcome_tell();
    if (!has_found || options.persists)
        starvation = (struct starvation){0};
    return has_found && !options.persists;
}

/* The first schedule shows how long the program is, and so when to stop one that goes astray. If it
 * is very long, only its choices may be to blame, so a few short guesses come first. */
static bool run_first(void)
{
    bool failed;
    usual_length = options.depth;
    do
        failed = run_one(&exhaustive, MIN(MAX(FIRST_DEPTH, options.depth), options.longest));
    while (run.ending == ENDED_REDUNDANT && !exhaustive_is_over() && !followed && !is_over());
    if (run.ending == ENDED_AT_DEPTH && !run.endless && run.effort < options.longest) {
        for (int i = 0; i < FIRST_GUESSES && !failed && !program_can_end && !budget_is_spent(); i++)
            failed = run_one(&guessed, options.depth);
        if (!failed && !program_can_end && !budget_is_spent()) {
            exhaustive_restart();
            endings[ENDED_AT_DEPTH] = 0;
            failed = run_one(&exhaustive, options.longest);
        }
    }
    bool ended = run.ending == ENDED_WELL || run.ending == ENDED_FAILING;
    depth = MAX(options.depth, ended ? MIN(DEPTH_FACTOR * run.effort, options.longest) : 0);
    usual_length = MIN(run.steps, depth);
    return failed;
}

/* These look for warnings. They are not counted, since they add no order of the steps that matter.
 */
static bool run_extremes(void)
{
    int count = most_threads == 1 || options.persists                 ? 0
                : had_several_writers && usual_length < options.depth ? EXTREMES + OUTPUT_GUESSES
                                                                      : EXTREMES;
    for (int i = 0; i < count && !time_is_up() && usual_length < FIRST_DEPTH; i++) {
        if (i < EXTREMES)
            extreme_run(i, depth);
        else
            random_run(depth, usual_length);
        if (judge())
            return true;
    }
    return false;
}

static void tell_result(bool failed)
{
    struct timespec cpu;
    host_call(SYS_clock_gettime, CLOCK_PROCESS_CPUTIME_ID, &cpu);
    json_begin("result");
    json_number("schedules", schedules_run());
    json_number("failed", failed);
    json_number("guessed", guessed.schedules);
    bool is_reduced = has_covered_all() && !options.graph_only;
    bool is_clear = !failed && trace_all_was_controlled();
    json_number("exhaustive",
                is_clear && (graph_has_all_states() || (is_reduced && !counted_spins_were_cut)));
    json_number("all_but_spins", is_clear && is_reduced);
    json_number("all_cycles", is_clear && has_found_all_cycles());
    json_number("counts_up", counters.all != 0);
    json_number("covered", seen_hits());
    json_number("mapped", mapped.schedules);
    json_number("states", graph_has_all_states() ? graph_size() : 0);
    bool goes_round = program_has_cycles || (endings[ENDED_AT_DEPTH] && has_endless_loop);
    json_number("cycles_left", goes_round && most_threads > 1 && !graph_has_all_cycles());
    json_number("followed", schedules_followed());
    json_number("depth", depth);
    json_number("at_depth", endings[ENDED_AT_DEPTH]);
    json_number("endless", endings[ENDED_ENDLESS]);
    json_number("abandoned", endings[ENDED_ABANDONED]);
    json_number("out_of_time", endings[ENDED_OUT_OF_TIME]);
    json_number("threads", most_threads);
    json_number("weak", weak_orders_are_used);
    json_number("microseconds", cpu.tv_sec * 1000000 + cpu.tv_nsec / 1000);
    json_end();
    json_flush();
}

/* A failure convinces more if it needs no spurious wake-up, so the same one is sought without. */
static void seek_plainer_failure(struct schedule *failing)
{
    uint64_t signature = failure_signature(), effort = 0;
    spurious_events_are_off = true;
    for (int i = 0; i < TRIES_WITHOUT_SPURIOUS && effort < options.shrinking / 4 && !time_is_up();
         i++) {
        random_run(depth, usual_length);
        effort += run.effort;
        if (run.ending == ENDED_FAILING && failure_signature() == signature) {
            schedule_copy(failing, run.schedule);
            return;
        }
    }
    spurious_events_are_off = false;
}

/* In a cycle that looks like a livelock, one thread may well get through while another waits. Only
 * the graph shows which thread could leave its loop. */
static void seek_starvation(struct schedule *failing)
{
    if (!options.starvation || options.wanted || failure.cycle_start == run.steps)
        return;
    struct run livelock_run = run;
    struct failure livelock = failure;
    options.wanted = FAILURE_STARVATION + 1;
    bool has_found = false;
    for (uint64_t limit = mapped.effort + options.shrinking / 4;
         !has_found && !graph_has_all_cycles() && !graph_is_over() && mapped.effort < limit &&
         !time_is_up();)
        has_found = run_one(&mapped, depth) || look_for_cycles(false);
    has_found = has_found || look_for_cycles(true);
    options.wanted = 0;
    if (has_found) {
        schedule_copy(failing, run.schedule);
    } else {
        run = livelock_run;
        failure = livelock;
    }
}

void search_run(void)
{
    exhaustive_setup();
    random_setup();
    struct schedule *shown = table_reserve(sizeof(*shown));
    bool failed = false, has_run_extremes = false;
    whole_time = options.milliseconds;
    share_time_with_kernel();
    if (options.hint) {
        weak_orders_are_used = options.c11;
        replay_hint(options.replay, depth = usual_length = options.depth);
        failed = judge();
    }
    failed = failed || run_first();
    while (!failed && (!is_over() || !has_run_extremes)) {
        /* A bug that needs few schedules is shown in a plainer one if these wait until then. */
        if (!has_run_extremes && (schedules_run() >= HEAD_START || is_over())) {
            failed = run_extremes();
            has_run_extremes = true;
        } else {
            failed = run_one(next_share(), depth) || look_for_cycles(false);
        }
    }
    failed = failed || look_for_cycles(true);
    tell_result(failed);

    if (!failed) {
        options.milliseconds = 0;
        cycles_warn();
        if (options.sample)
            replay_schedule(shown, depth);
        return;
    }
    depth = MAX(depth, 2 * run.effort);
    schedule_copy(shown, run.schedule);
    options.hands_over = false;
    if (whole_time)
        options.milliseconds = MAX(whole_time, elapsed_milliseconds() + LEAST_SHRINKING_TIME);
    if (failure.kind == FAILURE_LIVELOCK)
        seek_starvation(shown);
    /* These two are tied to certain steps of this very schedule. */
    if (failure.kind != FAILURE_UNSET && failure.kind != FAILURE_STARVATION) {
        if (run.had_spurious_event)
            seek_plainer_failure(shown);
        shrink(shown, depth);
    }
    options.milliseconds = 0;
    replay_schedule(shown, depth);
}
