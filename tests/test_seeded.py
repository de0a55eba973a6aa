"""The same seed gives the same run, whatever the host does; other seeds give other runs."""

import dataclasses
import os
import re
import signal
import time
from pathlib import Path

import pytest
from batontool.common.errors import BatonError
from batontool.machine import link
from batontool.machine.boot import Machine, prepare_boot
from batontool.machine.console import Capture
from batontool.program import target
from batontool.program.gcc_flags import Line
from batontool.run.session import Session
from harness import children_of

# Everything that could differ between runs: the interleaving, the clocks and random bytes.
RACY = r"""
#include <pthread.h>
#include <stdio.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>
static int counter;
static void *add(void *name)
{
    for (int i = 0; i < 1000; i++) {
        counter++;
        if (i % 100 == 0)
            write(1, name, 1);
    }
    return NULL;
}
int main(void)
{
    pthread_t threads[4];
    for (int i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, add, "abcd" + i);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    sleep(100000);
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    unsigned long random;
    getrandom(&random, sizeof random, 0);
    printf("\ncounter %d time %ld.%09ld random %lx\n", counter, now.tv_sec, now.tv_nsec, random);
#ifdef READS
    for (int c; (c = getchar()) != EOF;)
        putchar(c);
#endif
#ifdef FLOODS
    for (int i = 0; i < 2000; i++)
        printf("%60ld\n", clock());
#endif
}
"""


def prepare(baton, arch, *defines, cpus=1):
    chosen = target.resolve(
        [str(baton.folder / baton.write("racy.c", RACY))], Line(defines=list(defines))
    )
    return prepare_boot(chosen, Machine(arch, cpus, seed=5), baton.folder)


def output_of(boot, capture=None):
    capture = capture or Capture()
    assert Session(boot, capture).run() == 0, capture.reports
    return capture.stdout.decode()


class Disturbing(Capture):
    """Freezes QEMU for a moment at each piece of output, as a loaded host would."""

    def output(self, data):
        super().output(data)
        for child in children_of(os.getpid()):
            if b"qemu-system" in Path(f"/proc/{child}/comm").read_bytes():
                os.kill(child, signal.SIGSTOP)
                time.sleep(0.02)
                os.kill(child, signal.SIGCONT)


@pytest.mark.parametrize("cpus", [1, 8])
def test_a_seed_repeats_on_a_disturbed_host(baton, arch, cpus):
    boot = prepare(baton, arch, "FLOODS", cpus=cpus)
    calm = output_of(boot)
    assert len(calm) > 100_000  # more than a pipe holds
    assert output_of(boot, Disturbing()) == calm


def test_seeds_differ_and_split_an_increment(baton, arch):
    boot = prepare(baton, arch)
    machines = [Machine(arch, seed=seed) for seed in (0, 1, 2, 3, 2**64 - 1)]
    outputs = [output_of(dataclasses.replace(boot, machine=machine)) for machine in machines]
    runs = [re.match(r"(\w+)\ncounter (\d+) time (\S+) random (\w+)", text) for text in outputs]
    assert len({run[1] for run in runs}) > 2
    assert any(int(run[2]) < 4000 for run in runs)
    assert len({run[3] for run in runs}) == len({run[4] for run in runs}) == len(runs)


@pytest.mark.parametrize("cpus", [2, 4])
def test_other_cpus_ignore_that_interrupts_are_off(baton, arch, cpus):
    boot = prepare_boot(target.resolve(["interrupts", "cli-smp"]), Machine(arch), baton.folder)
    losses = []
    for seed in range(1, 6):
        capture = Capture()
        Session(dataclasses.replace(boot, machine=Machine(arch, cpus, seed=seed)), capture).run()
        losses += re.findall(rb"lost updates: (\d+)", capture.stdout)
    assert len(losses) >= 4 and len(set(losses)) > 1


# Each thread waits for its number by spinning, so every step needs a turn of one certain CPU.
RELAY = r"""
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <time.h>
static _Atomic long next;
static void *run(void *me)
{
    cpu_set_t set = {{1 << (long)me}};
    sched_setaffinity(0, sizeof set, &set);
    for (long step = (long)me; step < 4000; step += 4, next++)
        while (next != step)
            continue;
    return NULL;
}
int main(void)
{
    pthread_t threads[4];
    for (long i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, run, (void *)i);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    printf("%ld\n", (now.tv_sec * 1000000000 + now.tv_nsec) / 8 / 4000);
}
"""


def test_a_spinning_cpu_soon_loses_its_turn_and_a_trace_changes_nothing(baton, arch):
    plain = baton.run(baton.write("relay.c", RELAY), arch=arch, seed=1, cpus=4)
    assert int(plain.out) < 40_000  # instructions for each step; whole turns would take 60,000
    assert baton.run("relay.c", arch=arch, seed=1, cpus=4, trace="t.json").out == plain.out


def test_lock_counts_show_contention_and_change_nothing(baton, arch):
    plain, counted, alone = (
        baton.run("philosophers", arch=arch, seed=1, cpus=cpus, lock_counts=counts)
        for cpus, counts in ((4, False), (4, True), (1, True))
    )
    assert plain.out == counted.out and not plain.err
    rows = [re.findall(r"^ +(\d+)\t+(\d+)\t(.*)", run.err, re.M) for run in (counted, alone)]
    assert 0 < int(rows[0][0][0]) < int(rows[0][0][1]) and {row[0] for row in rows[1]} == {"0"}
    assert [row[2] for row in rows[0]].count("semaphore") == 1


def test_a_terminal_and_the_files_place_change_nothing(baton):
    piped = baton.run(baton.write("racy.c", RACY), seed=9)
    with baton.terminal("run", "--seed", 9, baton.write("far/away/racy.c", RACY)) as child:
        assert child.read().replace("\r\n", "\n") == piped.out
    assert "counter" in piped.out


def test_input_is_read_and_nothing_is_shown_twice(baton, arch):
    text = "line\n" * 2000
    first, second = (
        baton.run("-DREADS", baton.write("racy.c", RACY), arch=arch, seed=3, input=text)
        for _ in range(2)
    )
    assert (first.status, first.err) == (0, "")
    assert re.fullmatch(r"[a-d]{40}\ncounter [^\n]*\n" + text, first.out)
    assert second.out == first.out


def test_the_second_boot_repeats_the_first_up_to_the_read(baton):
    # On RISC-V the input takes up memory from the start.
    boot, data = prepare(baton, "riscv64", "READS"), b"x" * 150_000
    given_at_once = dataclasses.replace(boot, options={"input": b"-" + data})
    assert output_of(boot, Capture(data)) == output_of(given_at_once)


def test_reading_stops_when_the_machine_has_no_room_for_more(baton):
    console = Capture(bytes(100 << 20))
    with pytest.raises(BatonError, match="256 MB has room for 85 MB"):
        output_of(prepare(baton, "riscv64", "READS"), console)
    assert len(console.read(100 << 20)) == 14 << 20


def test_the_output_of_a_seeded_run_is_bounded(baton, monkeypatch):
    monkeypatch.setattr(link, "SEEDED_SIZE", 1 << 16)
    with pytest.raises(BatonError, match="drop --seed"):
        output_of(prepare(baton, "riscv64", "FLOODS"))
