"""The kernel from within: the drivers in kernel/ are linked into it."""

import dataclasses
import functools
import re
import subprocess

import pytest
from batontool.machine.boot import Machine, prepare_boot
from batontool.machine.console import Capture
from batontool.program import build, target
from batontool.run.session import Session
from harness import HANG_SECONDS, ROOT

FOLDER = ROOT / "tests/kernel"
PANIC = 122


@pytest.fixture(scope="session")
def misuse(tmp_path_factory):
    """misuse(arch, name, checked) makes that mistake, and returns the panic's report."""

    @functools.cache
    def prepare(arch, checked):
        driver = target.resolve([str(FOLDER / "misuse.c")])
        return prepare_boot(
            driver, Machine(arch, checked=checked), tmp_path_factory.mktemp(arch), True
        )

    def run(arch, name, checked=False):
        capture = Capture()
        boot = dataclasses.replace(prepare(arch, checked), arguments=["misuse", name])
        assert Session(boot, capture, HANG_SECONDS).run() == PANIC, capture.reports
        return capture.reports

    return run


def place_of(text):
    lines = (FOLDER / "misuse.c").read_text().splitlines()
    return f"misuse.c:{next(n for n, line in enumerate(lines, 1) if text in line)}"


def test_the_primitives_keep_their_promises(baton, arch):
    source = FOLDER / "promises.c"
    result = baton.run(source, arch=arch, in_kernel=True, checked=True)
    assert result.status == 0, result
    assert re.findall(r"passed (\w+)", result.err) == re.findall(r"TEST\((\w+)", source.read_text())


@pytest.mark.parametrize("machine", [{"cpus": 2}, {"seed": 1}], ids=["two-cpus", "seeded"])
def test_registers_and_mappings_survive_switches(baton, arch, machine):
    result = baton.run(FOLDER / "switching.c", arch=arch, **machine)
    assert (result.status, result.out) == (0, "passed\n"), result


def test_idle_timers_and_waiters_slow_nobody(baton, arch):
    result = baton.run(FOLDER / "bystanders.c", arch=arch, seed=1)
    assert (result.status, result.out) == (0, "passed\n"), result


def test_other_harts_are_told_of_new_stacks_and_new_code(baton):
    result = baton.run(FOLDER / "riscv64/fences.c", arch="riscv64", in_kernel=True, cpus=2)
    assert result.status == 0, result


def test_riscv_has_the_fences_that_qemu_does_not_need(tmp_path):
    kernel = build.kernel("riscv64", tmp_path).symbols

    def code(function):
        command = ["riscv64-linux-gnu-objdump", f"--disassemble={function}", kernel]
        listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        rows = [line.split("\t")[2:] for line in listing.splitlines()]
        return "".join(" ".join(row) + ";" for row in rows if row)

    # Without operands, `fence` includes devices, and `sfence.vma` every level of the page table.
    others = r"((?!fence|j|b|ret)[^;]*;)*"
    assert re.search(rf";fence;{others}sb [^;]*;{others}fence;", code("uart_send"))
    assert re.search(rf";fence;{others}lbu [^;]*;{others}fence;", code("uart_receive"))
    assert re.search(rf";fence;{others}ecall;", code("cpu_send_interrupt"))
    assert ";sfence.vma;" in code("trap_page_fault")


def test_no_priority_is_lent_to_an_owner_that_has_ended(baton):
    result = baton.run(FOLDER / "ending_owner.c", arch="x86_64", checked=True, seed=1, cpus=2)
    assert (result.status, result.out) == (0, "100 timed out\n"), result


def test_misuse_panics_with_the_name_and_a_backtrace(misuse, arch):
    for name, *expected in [
        ("lock_twice", 'spinlock "apple" taken twice', "lock_twice+0x", "driver_main+0x"),
        ("unlock_anothers", '"apple" released by a thread that does not', "CPU 1 is stuck"),
        ("sleep_with_spinlock", 'sleeping while holding spinlock "apple"', "semaphore_wait+0x"),
        ("sleep_in_handler", "sleeping in an interrupt handler", "driver_main+0x"),
        ("unlock_free_mutex", 'mutex "door" unlocked by', place_of("mutex_unlock(&door)")),
        ("overflow_stack", "kernel stack overflow", "descend+0x"),
        ("use_a_huge_frame", "kernel stack overflow", "jump_the_guard+0x"),
    ]:
        report = misuse(arch, name)
        assert [text for text in expected if text not in report] == [], report


def test_the_checked_kernel_sees_what_would_pass_unnoticed(misuse, arch):
    for name, *expected in [
        ("invert_spinlocks", '"berry" was taken while holding "apple"', '"apple" is now taken'),
        ("invert_mutexes", place_of("the first place"), place_of("the second place")),
        ("use_freed_object", "use_freed_object+0x"),
        ("overflow_an_int", "overflow", place_of("most + 1")),
    ]:
        report = misuse(arch, name, checked=True)
        assert [text for text in expected if text not in report] == [], report
