"""Reports of deadlocks, faults and time-outs speak of the user's own names and lines."""

import signal
import subprocess

import pytest
from batontool.machine.boot import Machine, prepare_boot
from batontool.machine.console import Capture
from batontool.program import target
from batontool.run import session, waits
from batontool.symbols import riscv
from batontool.symbols.frame import UnwindTables
from batontool.symbols.image import Image
from batontool.symbols.variables import variable_name
from harness import HANG_SECONDS

HEADERS = """#define _GNU_SOURCE
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>
"""

CYCLE = r"""
pthread_mutex_t forks[3];
pthread_barrier_t seated;
static void *dine(void *argument)
{
    long seat = (long)argument;
    pthread_setname_np(pthread_self(), seat ? "diner" : "\033[2J\xc2\x9b");
    pthread_mutex_lock(&forks[seat]);
    pthread_barrier_wait(&seated);
    pthread_mutex_lock(&forks[(seat + 1) % 3]); // pthread_mutex_lock
    return NULL;
}
int main(void)
{
    pthread_t threads[3];
    pthread_barrier_init(&seated, NULL, 3);
    for (long i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, dine, (void *)i);
    pthread_join(threads[0], NULL); // pthread_join
}
"""

EVERY_WAIT = r"""
struct { int balance; pthread_mutex_t lock; pthread_cond_t funds; } bank;
sem_t slots[2][3];
pthread_rwlock_t table;
pthread_barrier_t gate;
static void *wait_in(void *which)
{
    switch ((long)which) {
    case 0:
        pthread_mutex_lock(&bank.lock);
        pthread_cond_wait(&bank.funds, &bank.lock); // pthread_cond_wait
    case 1:
        sem_wait(&slots[1][2]); // sem_wait
    case 2:
        pthread_rwlock_wrlock(&table); // pthread_rwlock_wrlock
    case 3:
        pthread_barrier_wait(&gate); // pthread_barrier_wait
    }
    return NULL;
}
int main(void)
{
    pthread_t thread;
    int ends[2];
    pthread_barrier_init(&gate, NULL, 2);
    pthread_rwlock_rdlock(&table);
    for (long i = 0; i < 4; i++)
        pthread_create(&thread, NULL, wait_in, (void *)i);
    pipe(ends);
    getc(fdopen(ends[0], "r")); // getc
}
"""

FAULTS = r"""
static void store(int *pointer)
{
    *pointer = 1; // store
}
int main(int argc, char **argv)
{
    void (*nowhere)(void) = NULL;
    if (argv[1][0] == 's')
        store(NULL);
    if (argv[1][0] == 'l')
        puts(argv[2]); // puts
    nowhere(); // a call to 0x0
}
"""

ASLEEP = r"""
static void *nap(void *unused)
{
    sleep(100000); // sleep
    return unused;
}
int main(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, nap, NULL);
    pthread_join(thread, NULL); // pthread_join
}
"""

INNOCENT = r"""
static void *work(void *unused)
{
    for (volatile int i = 0; i < 5000000; i++)
        continue;
    usleep(300000);
    puts("reading");
    fflush(stdout);
    return (void *)(long)getchar();
}
int main(void)
{
    pthread_t thread;
    void *result;
    pthread_create(&thread, NULL, work, NULL);
    pthread_join(thread, &result);
    return (long)result;
}
"""


def places(source):
    """What a report should say of each line that ends in a `// function` comment."""
    lines = enumerate((HEADERS + source).splitlines(), 1)
    marked = [(number, line.partition("// ")[2]) for number, line in lines if "// " in line]
    return {name: f"in {name} at mine.c:{number}" for number, name in marked}


def assert_says(result, status, *phrases):
    assert result.status == status, result
    assert [phrase for phrase in phrases if phrase not in result.err] == [], result


def test_a_mutex_cycle(baton, arch):
    result = baton.run(baton.write("mine.c", HEADERS + CYCLE), arch=arch, cpus=4)
    assert_says(result, 123, "cycle", "forks[0]", "forks[1]", "forks[2]", *places(CYCLE).values())
    assert "\x1b" not in result.err and "\x9b" not in result.err
    assert result.out == ""


def test_every_kind_of_wait_has_its_line_and_variable(baton, arch):
    result = baton.run(baton.write("mine.c", (HEADERS + EVERY_WAIT).encode("utf-16")), arch=arch)
    names = ("bank.funds", "slots[1][2]", "table", "gate")
    assert_says(result, 123, *names, *places(EVERY_WAIT).values())
    assert "__data" not in result.err


def test_a_shipped_program_is_reported_at_its_own_line(baton, arch):
    for result in (
        baton.run("rendezvous", "wait-first", arch=arch),
        baton.shell("rendezvous wait-first", arch=arch),
    ):
        assert " at user/problems/rendezvous.c:" in result.err, result
        assert "user/lib" not in result.err, result


@pytest.mark.parametrize("how, name", [("s", "store"), ("l", "puts"), ("n", "a call to 0x0")])
def test_a_fault_names_the_line(baton, arch, how, name):
    result = baton.run(baton.write("mine.c", HEADERS + FAULTS), how, arch=arch)
    assert_says(result, 128 + signal.SIGSEGV, places(FAULTS)[name])


def test_a_fault_in_a_local_header_names_the_header(baton):
    baton.write("first.h", "static void store(int *pointer)\n{ *pointer = 1; }\n")
    result = baton.run(baton.write("mine.c", '#include "first.h"\nint main(void) { store(0); }\n'))
    assert_says(result, 128 + signal.SIGSEGV, "in store at first.h:2")


def test_a_timeout_shows_every_thread(baton, arch):
    result = baton.run(baton.write("mine.c", HEADERS + ASLEEP), arch=arch, timeout=2)
    assert_says(result, 124, *places(ASLEEP).values())


def test_a_slow_sleeping_and_reading_program_is_not_accused(baton, arch):
    command = [baton.command, "run", "--arch", arch, baton.write("mine.c", HEADERS + INNOCENT)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=baton.folder, **pipes) as tool:
        assert tool.stdout.readline() == b"reading\n"
        with pytest.raises(subprocess.TimeoutExpired):
            tool.wait(0.5)
        assert tool.communicate(b"A", HANG_SECONDS) == (b"", b"")
    assert tool.returncode == ord("A")


def test_a_kernel_that_does_not_answer_is_located_by_the_monitor(baton, arch, monkeypatch):
    monkeypatch.setattr(session, "ANSWER_SECONDS", 0.3)
    off = "cli" if arch == "x86_64" else "csrci sstatus, 2"
    driver = (
        f'int driver_main(const char *unused)\n{{ (void)unused; for (;;) __asm__("{off}"); }}\n'
    )
    chosen = target.resolve([str(baton.folder / baton.write("stuck.c", driver))])
    boot = prepare_boot(chosen, Machine(arch, cpus=1), baton.folder, in_kernel=True)
    capture = Capture()
    assert session.Session(boot, capture, timeout=1).run() == 124
    assert "CPU 0 is in driver_main at " in capture.reports and "stuck.c:2" in capture.reports


@pytest.mark.parametrize(
    "holders, expected",
    [
        ({1: 2, 2: 3, 3: None}, []),
        ({1: 2, 2: 9}, []),
        ({0: 0}, [[0]]),
        ({5: 1, 1: 0, 0: 1, 6: 5, 7: 8, 8: 7}, [[1, 0], [7, 8]]),
    ],
)
def test_each_cycle_is_found_once_without_the_threads_that_only_wait_for_it(holders, expected):
    assert waits.cycles({id: waits.Wait("a lock", by) for id, by in holders.items()}) == expected


def image_of(baton, arch, source):
    chosen = target.resolve([str(baton.folder / baton.write("mine.c", HEADERS + source))])
    return Image(arch, target.build_program(chosen, arch, baton.folder).symbols)


def test_variables_are_named_as_they_were_declared(baton):
    source = """
    typedef struct { char tag; struct { volatile int count; sem_t ready[2]; }; } room;
    extern room hotel[2][3];
    room hotel[2][3];
    int main(void) { static struct { void *next; _Atomic long words[4]; } pool; return !pool.next; }
    """
    image = image_of(baton, "x86_64", source)
    start = {symbol.name: symbol.start for symbol in image.symbols}
    assert variable_name(image, start["hotel"] + 4 * 80 + 8) == "hotel[1][1].count"
    assert variable_name(image, start["hotel"] + 2 * 80 + 52) == "hotel[0][2].ready[1]"
    assert variable_name(image, start["pool"] + 24) == "pool.words[2]"
    assert variable_name(image, start["_IO_2_1_stdout_"] + 8) == "_IO_2_1_stdout_+8"
    assert variable_name(image, 0x7F0000000000) is None

    damaged = bytearray(image.data)
    damaged[image.plain_section(".debug_abbrev").start] = 0
    (baton.folder / "damaged").write_bytes(damaged)
    name = variable_name(Image("x86_64", baton.folder / "damaged"), start["pool"] + 24)
    assert name.startswith("pool+24 (cannot read its type: ")

    subprocess.run(["x86_64-linux-gnu-strip", "--strip-debug", image.path], check=True)
    assert variable_name(Image("x86_64", image.path), start["pool"] + 24) == "pool+24"


def test_frames_read_from_riscv_code_agree_with_the_compilers_tables(baton):
    large = "int large(int n) { char big[70000], more[n]; return puts(big) + puts(more); }"
    image = image_of(baton, "riscv64", EVERY_WAIT + large)
    tables, compared = UnwindTables(image), 0
    # Which of these the C library calls by these very names depends on its version.
    names = ("main", "wait_in", "large", "puts", "fflush", "fclose", "getdelim", "_IO_puts")
    for symbol in (symbol for symbol in image.symbols if symbol.name in names):
        name, code = symbol.name, image.instructions(symbol)
        for call in (step for step in code if step.mnemonic in ("jal", "ecall")):
            told, found = tables.frame_at(call.address), riscv.frame_at(code, call.address)
            if told and found:
                assert found.return_slot == told.return_slot, (name, call)
                assert found.frame_pointer_slot == told.frame_pointer_slot, (name, call)
                if found.from_frame_pointer == told.from_frame_pointer:
                    assert found == told, (name, call)
                    compared += 1
    assert compared > 20


def test_an_alarm_on_cpu_time_does_not_hide_a_deadlock(baton, arch):
    source = """
#include <baton/semaphore.h>
#include <sys/time.h>
int main(void)
{
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value = {1000, 0}}, 0);
    baton_wait(baton_counting_semaphore(0, "never"));
}
"""
    assert_says(baton.run(baton.write("alarm.c", source), arch=arch), 123, "never")
