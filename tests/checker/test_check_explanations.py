"""A report speaks in the program's own terms, and states a cause only if it is true."""

import functools
import re
from pathlib import Path

import checking
import pytest
from batontool import check
from batontool.program import target
from harness import ROOT

SOURCE = Path(__file__).with_name("explained.c")
LINES = {
    line.rpartition("// ")[2]: f"explained.c:{number}"
    for number, line in enumerate(SOURCE.read_text().splitlines(), 1)
    if "// " in line
}
# What the report must say, in this order, and a pattern for what it must not.
CASES = {
    "aba": (
        "although top has changed and changed back",
        "This is the ABA problem. borrow #1 read top = &pool[2] at {look}, and then pool[2].next"
        " = &pool[1]. Before its compare-exchange at {swap}, top changed to &pool[1]",
        r"&pool\+",
    ),
    "harmless_aba": ("Assertion failed", "ABA"),
    "failed_swap": ("fails to update ready: expects 0, finds 1", "ABA"),
    "forked_lock": (
        "fork() at {fork} copied the mutex guard while beat held it",
        "pthread_atfork()",
        "MAP_SHARED|has ended|held by",
    ),
    "forked_relock": ("child has not released guard", "waits for itself", "MAP_SHARED|copied"),
    "copied_global": ("uses jobs[0].lock", "a copy of the mutex guard, made at {global}", "atomic"),
    "copied_local": ("uses jobs[0].lock", "a copy of lock, made at {local}", "atomic"),
    "not_copied": ("holds jobs[0].lock, and", "These are different locks", "copy"),
    "late_argument": ("and only then sets its argument, ids[0]", "address of one variable"),
    "early_free": ("before you free or destroy it", "main sleeps at {nap}, but", "atomic"),
    "widened_race": ("Data race on count", "sleep orders nothing"),
    "spin": ("main spins on ready at {spin}", r"(reads ready.*){3}"),
    "private_loop": ("main goes round a loop at {private}", "spins on"),
    "long_lines": ('main sees now is 0" or ..."', 'main sees now is 1"', "The other thread"),
    "thread_locals": ("writes tries = 11", "reads errno = EAGAIN", "local variable|memory at"),
    "one_slot": (
        "produce #2 waits for semaphore empty",
        "nobody has posted",
        "held by",
    ),
    "crowd": (
        "waits for mutex guard",
        "idle #1, idle #2, idle #3 and 9 more wait for semaphore full",
        "still holds guard while it waits for semaphore full",
        "more threads wait",
    ),
    "one_signal": ("wakes only one waiter", "broadcast", "does not remember"),
    "no_signal": ("main changes count", "but does not signal news", "does not remember"),
    "stale_test": ("read count at {test}, and then released guard", "lost update"),
    "overtaken": ("set count back to 0, and it did not test again", "spurious"),
    "early_return": ("took other_guard", "and ended without releasing it", "one order"),
    "left_barrier": ("meet #1 used the barrier gate earlier, and has ended", "arrive_and_drop"),
    "starving_writer": (
        "main waits for semaphore room at {write}",
        "room was taken at {enter}, and nobody releases it",
        "count stays between 1 and 2",
        "overtake",
        "held by|guard",
    ),
}


def one_line(result):
    """Without the table's rules, and without the folders of files."""
    return " ".join(
        re.sub(r"(?<= )\| |^> |\S+/(?=\w+\.c)", " ", checking.told(result), flags=re.M).split()
    )


def assert_says(result, *phrases):
    text, (*wanted, unwanted) = one_line(result), phrases
    pattern = ".*".join(re.escape(phrase.format_map(LINES)) for phrase in wanted)
    assert re.search(pattern, text) and not re.search(unwanted, text), checking.told(result)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    chosen = target.resolve([str(SOURCE)])
    return functools.cache(
        lambda arch: check.build(chosen, arch, tmp_path_factory.mktemp("built"), False)
    )


@pytest.mark.parametrize("name, arch", checking.on_both(CASES, ["copied_global", "thread_locals"]))
def test_the_report_says_what_is_true(program, name, arch):
    result = checking.search(program(arch), name)
    assert_says(result, *CASES[name])
    assert name != "starving_writer" or len(checking.told(result).splitlines()) < 45


def test_the_call_that_stopped_a_schedule_is_blamed(program):
    result = checking.search(program("x86_64"), "stopped", schedules=100)
    assert len(result.uncontrolled) == 2 and "system" not in result.uncontrolled[-1]
    assert re.search(rf"cannot follow system\(\), at \S*{LINES['stop']}", result.why_not_enough)


@pytest.mark.parametrize("_, arch", checking.on_both(["waits"]))
def test_a_cxx_wait_orders_memory(tmp_path, _, arch):
    (tmp_path / "case.cpp").write_text(
        """#include <atomic>
        #include <cassert>
        #include <latch>
        #include <thread>
        int first, second, third;
        std::atomic<int> word; std::atomic<bool> flag; std::latch done(1);
        int main() {
            std::jthread writer([] {
                first = 1; word = 1; word.notify_one();
                second = 1; flag = true; flag.notify_all();
                third = 1; done.count_down();
            });
            word.wait(0); assert(first);
            flag.wait(false); assert(second);
            done.wait(); assert(third);
        }"""
    )
    chosen = target.resolve([str(tmp_path / "case.cpp"), "-std=c++20"])
    result = checking.search(check.build(chosen, arch, tmp_path, False), schedules=5000)
    assert not result.kind and not result.uncontrolled, checking.told(result)


@pytest.mark.parametrize("_, arch", checking.on_both(["barrier"]))
def test_cxx_objects_and_threads_have_the_programs_names(tmp_path, _, arch):
    (tmp_path / "case.cpp").write_text(
        """#include <barrier>
        #include <latch>
        #include <thread>
        int main() {
            std::barrier phase(2); std::latch done(2);
            std::jthread slow([&] { phase.arrive_and_wait(); phase.arrive_and_wait(); });
            std::thread([&] { phase.arrive_and_wait(); done.count_down(); }).join();
            done.wait();
        }"""
    )
    chosen = target.resolve([str(tmp_path / "case.cpp"), "-std=c++20"])
    assert_says(
        checking.search(check.build(chosen, arch, tmp_path, False)),
        "main waits for latch done",
        "thread slow waits for barrier phase",
        "is in done.count_down() (2 -> 1)",
        "lambda (line 7) used the barrier phase earlier, and has ended",
        "std::__|local variable|block from",
    )


KERNEL_FAULTS = {
    "in the driver": (
        ("semaphore", "count--;", ";", "semaphore-times-out"),
        ("last wrote semaphore.value at semaphore.c:", "starts 3 threads"),
    ),
    "in another file": (
        ("semaphore", "spin_unlock(&semaphore->lock, irq);", "(void)irq;", "semaphore-excludes"),
        ("failed in first at semaphore.c:", "first was inside acquire() at spinlock.c:"),
    ),
}


@pytest.mark.parametrize("name, arch", checking.on_both(KERNEL_FAULTS))
def test_under_in_kernel_the_users_line_leads(tmp_path, name, arch):
    (file, old, new, case), says = KERNEL_FAULTS[name]
    changed = checking.plant(ROOT / f"kernel/sync/{file}.c", old, new, tmp_path)
    chosen = target.resolve([str(SOURCE.with_name("kernel_primitives.c")), str(changed)])
    result = checking.search(check.build(chosen, arch, tmp_path, in_kernel=True), case)
    assert_says(result, *says, r"inherit\.c|innermost|lock\.holder|lost update|threads\[\d\]")
    assert result.locations[0].file.endswith(f"{file}.c")
