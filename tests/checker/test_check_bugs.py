"""Each kind of bug is found, blamed on the lines marked HERE, explained, and replayed."""

import re

import checking
import pytest
from batontool import check


def bug(kind, says, text, **settings):
    return kind, says, text, settings


BUGS = {
    "volatile is no synchronization": bug(
        "race",
        "`volatile` is no synchronization.*--no-races",
        """
        static volatile int ready;
        THREAD(tell) { ready = 1; return NULL; } // HERE
        THREAD(await) { while (!ready); return NULL; } // HERE
        int main(void) { RUN(await, tell); }""",
    ),
    "a relaxed flag orders nothing": bug(
        "race",
        r"race on shared\.data\[2\]",
        """
        static struct { atomic_int flag; int data[3]; } shared;
        THREAD(give) {
            shared.data[2] = 1; // HERE
            atomic_store_explicit(&shared.flag, 1, memory_order_relaxed);
        }
        THREAD(take) {
            if (atomic_load_explicit(&shared.flag, memory_order_acquire))
                return (void *)(long)shared.data[2]; // HERE
        }
        int main(void) { RUN(take, give); }""",
    ),
    "a write under a read lock": bug(
        "race",
        "race on table->hits",
        """
        static struct { pthread_rwlock_t lock; int hits; } *table;
        THREAD(look) {
            pthread_rwlock_rdlock(&table->lock);
            table->hits++; // HERE
            pthread_rwlock_unlock(&table->lock);
        }
        int main(void) { table = calloc(1, sizeof *table); RUN(look, look); }""",
    ),
    "the address of the loop's variable": bug(
        "race",
        "race on index",
        """
        THREAD(work) { return (void *)(long)*(int *)argument; } // HERE
        int main(void) {
            pthread_t threads[2];
            for (int index = 0; index < 2; index++) // HERE
                pthread_create(&threads[index], 0, work, &index);
            for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
        }""",
    ),
    "a buffer that two threads format into": bug(
        "race",
        "race on line",
        """
        static char line[20];
        THREAD(say) { sprintf(line, "thread %d", ME); } // HERE
        int main(void) { RUN(say, say); }""",
    ),
    "main returns under a thread's feet": bug(
        "race",
        "race on job.*lasts only until its function returns",
        """
        THREAD(work) { return *(void **)argument; } // HERE
        int main(void) {
            pthread_t thread; void *job = NULL;
            pthread_create(&thread, 0, work, &job);
            sleep(1);
        } // HERE""",
    ),
    "main frees and returns while a thread runs": bug(
        "crash",
        "after it was freed",
        """
        static int *data;
        THREAD(work) { return (void *)(long)*data; } // HERE
        int main(void) {
            pthread_t thread;
            data = malloc(sizeof *data); // HERE
            pthread_create(&thread, 0, work, 0);
            sleep(1);
            free(data); // HERE
        }""",
        races=False,
    ),
    "an update lost among many": bug(
        "exit",
        "lost update.*1 preemption.",
        """
        static int count;
        THREAD(work) { for (int i = 0; i < 3000; i++) count++; }
        int main(void) { RUN(work, work); exit(count != 6000); } // HERE""",
        races=False,
    ),
    "a null pointer between test and use": bug(
        "crash",
        "null pointer",
        """
        static int value, *_Atomic pointer = &value;
        THREAD(use) { if (pointer) return (void *)(long)*pointer; } // HERE
        THREAD(drop) { pointer = NULL; }
        int main(void) { RUN(use, drop); }""",
    ),
    "a crash in the C library": bug(
        "crash",
        "SIGSEGV",
        """
        static char *_Atomic name = "1";
        THREAD(use) { if (name) return (void *)atol(name); } // HERE
        THREAD(drop) { name = NULL; }
        int main(void) { RUN(use, drop); }""",
    ),
    "a stack overflow": bug(
        "crash",
        "overflows its stack",
        """
        static int down(int depth) { char room[4000]; return down(depth + 1) + 1; } // HERE
        int main(void) { return down(0); }""",
    ),
    "a double free": bug(
        "crash",
        "second time",
        """
        static char *_Atomic block;
        THREAD(drop) { char *mine = block; block = NULL; free(mine); } // HERE
        int main(void) { block = malloc(1); RUN(drop, drop); } // HERE""",
        races=False,
    ),
    "a spurious wake-up": bug(
        "assertion",
        "wakes spuriously at changed.*in a loop",
        """
        static pthread_mutex_t lock; static pthread_cond_t changed; static int ready;
        THREAD(await) {
            LOCK(&lock); if (!ready) pthread_cond_wait(&changed, &lock);
            assert(ready); // HERE
            UNLOCK(&lock);
        }
        THREAD(tell) { LOCK(&lock); ready = 1; pthread_cond_signal(&changed); UNLOCK(&lock); }
        int main(void) { RUN(await, tell); }""",
    ),
    "a weak compare-exchange that is not tried again": bug(
        "assertion",
        "spuriously fails",
        """
        static atomic_int word;
        THREAD(set) { int zero = 0; assert(atomic_compare_exchange_weak(&word, &zero, 1)); } // HERE
        int main(void) { RUN(set); }""",
    ),
    "a signal may wake the later waiter": bug(
        "deadlock",
        "condition variable changed",
        """
        static pthread_mutex_t lock; static pthread_cond_t changed; static int waiting, served;
        THREAD(await) {
            LOCK(&lock);
            int ticket = ++waiting;
            while (served < ticket) pthread_cond_wait(&changed, &lock); // HERE
            served++; pthread_cond_signal(&changed); UNLOCK(&lock);
        }
        THREAD(tell) { LOCK(&lock); served = 1; pthread_cond_signal(&changed); UNLOCK(&lock); }
        int main(void) { RUN(await, await, tell); }""",
    ),
    "a time-out is a choice": bug(
        "assertion",
        "times out at done",
        """
        static sem_t done;
        THREAD(tell) { sem_post(&done); }
        THREAD(await) {
            struct timespec end = {time(NULL) + 1000};
            assert(sem_timedwait(&done, &end) == 0); // HERE
        }
        int main(void) { RUN(tell, await); }""",
    ),
    "two of three endless threads deadlock": bug(
        "deadlock",
        "cycle: forward -> backward -> forward",
        """
        static pthread_mutex_t a, b; static long ticks;
        THREAD(forward) { for (;;) { LOCK(&a); LOCK(&b); UNLOCK(&b); UNLOCK(&a); } } // HERE
        THREAD(backward) { for (;;) { LOCK(&b); LOCK(&a); UNLOCK(&a); UNLOCK(&b); } } // HERE
        THREAD(tick) { for (;;) ticks++; }
        int main(void) { RUN(tick, forward, backward); }""",
    ),
    "endless philosophers": bug(
        "deadlock",
        r"semaphore forks\[0\]",
        """
        static sem_t forks[5];
        THREAD(dine) { while (1) {
            printf("%d thinks\\n", ME); usleep(rand() % 1000);
            sem_wait(&forks[ME]); // HERE
            sem_wait(&forks[(ME + 1) % 5]); // HERE
            sleep(1); sem_post(&forks[ME]); sem_post(&forks[(ME + 1) % 5]);
        } }
        int main(void) {
            for (int i = 0; i < 5; i++) sem_init(&forks[i], 0, 1);
            RUN(dine, dine, dine, dine, dine);
        }""",
    ),
    "a flag that nobody sets": bug(
        "livelock",
        "spins on flags",
        """
        static atomic_int flags[2];
        THREAD(await) { while (!flags[ME]) usleep(1); } // HERE
        int main(void) { flags[0] = 1; RUN(await, await); }""",
    ),
    "a wait just before exit": bug(
        "livelock",
        "spins on flag",
        """
        static atomic_int flag;
        THREAD(forget) { return NULL; }
        int main(void) { RUN(forget); while (!flag); exit(0); } // HERE""",
    ),
    "a loop on a stale copy": bug(
        "livelock",
        "Livelock",
        """
        static atomic_int flag;
        THREAD(tell) { flag = 1; }
        THREAD(await) { int seen = flag; while (!seen); } // HERE
        int main(void) { RUN(tell, await); }""",
    ),
    "polite retreat with trylock": bug(
        "livelock",
        "for ever",
        """
        static pthread_mutex_t locks[2];
        THREAD(work) {
            while (LOCK(&locks[ME]), pthread_mutex_trylock(&locks[!ME])) UNLOCK(&locks[ME]); // HERE
            UNLOCK(&locks[0]); UNLOCK(&locks[1]);
        }
        int main(void) { RUN(work, work); }""",
    ),
    "polite retreat within endless loops": bug(
        "livelock",
        "for ever",
        """
        static atomic_int wants[2];
        THREAD(work) { for (;;) {
            wants[ME] = 1; while (wants[!ME]) { wants[ME] = 0; wants[ME] = 1; } // HERE
            wants[ME] = 0;
        } }
        int main(void) { RUN(work, work); }""",
    ),
    "a structure that is copied in two halves": bug(
        "assertion",
        "reads copy.a",
        """
        static struct { long a, b; } shared, copy;
        THREAD(write_it) { shared.a = 1; shared.b = 1; }
        THREAD(read_it) { copy = shared; assert(copy.a == copy.b); } // HERE
        int main(void) { RUN(write_it, read_it); }""",
        races=False,
    ),
    "one short window among long loops": bug(
        "assertion",
        "1 preemption.",
        """
        static atomic_int noise, window;
        static void hum(int rounds) { while (rounds--) noise++; }
        THREAD(open) { hum(300); window = 1; window = 0; hum(300); }
        THREAD(look) { hum(300); assert(!window); hum(300); } // HERE
        THREAD(hum_along) { hum(300); }
        int main(void) { RUN(open, hum_along, look); }""",
    ),
    "three preemptions among noise": bug(
        "assertion",
        "[34] preemptions",
        """
        static atomic_int noise, a, b;
        static void hum(void) { for (int i = 0; i < 15; i++) noise++; }
        THREAD(set) { hum(); a = 1; a = 0; hum(); b = 1; b = 0; hum(); }
        THREAD(look) {
            hum(); int first = a; int second = a; hum(); int third = b; hum();
            assert(!(first && !second && third)); // HERE
        }
        THREAD(hum_along) { hum(); }
        int main(void) { RUN(set, hum_along, look, hum_along); }""",
    ),
    "five exact interleavings in a row": bug(
        "assertion",
        "reads step",
        """
        static atomic_int step;
        THREAD(count) { for (int i = 1; i <= 40; i++) step = i; }
        THREAD(look) {
            assert(!(step == 22 && step == 25 && step == 26 && step == 31 && step == 33)); // HERE
        }
        int main(void) { RUN(count, look); }""",
    ),
    "one odd thread among a hundred": bug(
        "assertion",
        "1 preemption.",
        """
        static pthread_mutex_t lock; static int opened, filled;
        THREAD(work) {
            if (ME != 57) {
                LOCK(&lock); opened = 1; UNLOCK(&lock);
                LOCK(&lock); filled = 1; UNLOCK(&lock);
            } else {
                LOCK(&lock); assert(opened == filled); UNLOCK(&lock); // HERE
            }
        }
        int main(void) {
            pthread_t threads[100];
            for (long i = 0; i < 100; i++) pthread_create(&threads[i], 0, work, (void *)i);
            for (long i = 0; i < 100; i++) pthread_join(threads[i], 0);
        }""",
    ),
    "a bug for some seeds of rand": bug(
        "assertion",
        "seeded from the clock",
        """
        int main(void) { srand(time(NULL)); assert(rand() % 50 != 7); } // HERE""",
    ),
}
QUICK = ("the address of the loop's variable", "a crash in the C library", "a loop on a stale copy")


@pytest.mark.parametrize("name, arch", checking.on_both(BUGS, QUICK))
def test_is_found_explained_and_replayed(tmp_path, name, arch):
    kind, says, text, settings = BUGS[name]
    program = checking.build(tmp_path, text, arch)
    result = checking.search(program, **settings)
    report = checking.told(result)
    assert result.kind == kind and not result.exhaustive, report
    marked = {number for number, line in enumerate(text.split("\n"), 1) if "HERE" in line}
    assert {place.line for place in result.locations} == marked, report
    is_said = bool(re.search(says, " ".join(report.split())))
    assert is_said, report
    assert len(report.splitlines()) < 100 and len(result.replay) < 100, report

    replayed = check.replay(program, result.replay, checking.settings())
    assert (replayed.replay, replayed.timeline()) == (result.replay, result.timeline())
