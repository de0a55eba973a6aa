"""Booting: machines of every size, and plain QEMU without the `baton` command."""

import platform
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pexpect
import pytest
from batontool.machine.boot import Machine, prepare_boot
from batontool.machine.console import Capture
from batontool.machine.qemu import die_with_parent
from batontool.program import build, target
from batontool.run.session import Session
from harness import HANG_SECONDS, ROOT, children_of

BOARDS = {"x86_64": "pc", "riscv64": "virt"}
SURVEY = r"""
#define _GNU_SOURCE
#include <sched.h>
#include <stdio.h>
#include <unistd.h>
int main(void)
{
    int reached = 0;
    for (int cpu = 0; cpu < 16; cpu++) {
        cpu_set_t set = {{1UL << cpu}};
        reached += sched_setaffinity(0, sizeof set, &set) == 0 && usleep(1) == 0 &&
                   sched_getcpu() == cpu;
    }
    printf("%d %ld\n", reached, sysconf(_SC_PHYS_PAGES) / 256);
}
"""


@pytest.mark.parametrize("cpus, memory", [(1, 64), (8, 4096)])
def test_every_cpu_and_all_memory_is_found(baton, arch, cpus, memory):
    result = baton.run(baton.write("survey.c", SURVEY), arch=arch, cpus=cpus, memory=memory)
    assert result.status == 0, result
    reached, megabytes = map(int, result.out.split())
    assert reached == cpus
    assert memory - 16 <= megabytes < memory


def use_the_shell(arch, *options, programs=()):
    options = [*map(str, options), "-smp", "2", "-m", "256", "-nographic", "-nic", "none"]
    with pexpect.spawn(
        f"qemu-system-{arch}", options, timeout=HANG_SECONDS, preexec_fn=die_with_parent()
    ) as qemu:
        qemu.expect("Welcome to Baton")
        qemu.expect_exact("$ ")
        for program in programs:
            qemu.send(f"{program}\r")
            qemu.expect_exact("baton$ ")
            assert b": ok: " in qemu.before, qemu.before.decode()
        qemu.send("philosophers naive\r")
        qemu.expect("The cycle:")
        qemu.expect_exact("$ ")
        qemu.send("exit\r")
        qemu.expect(pexpect.EOF)
    assert qemu.exitstatus == 0


needs_grub = pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86 hosts have GRUB")


@needs_grub
def test_make_run_boots_through_grub():
    with pexpect.spawn("make", ["-s", "run"], cwd=ROOT, timeout=HANG_SECONDS) as make:
        make.expect_exact("$ ")
        descendants = [make.pid]
        for process in descendants:
            descendants += children_of(process)
        assert b"boot.iso" in Path(f"/proc/{descendants[-1]}/cmdline").read_bytes()
        make.send("exit\r")
        make.expect(pexpect.EOF)
    assert make.exitstatus == 0


@needs_grub
def test_the_iso_boots_by_bios_and_by_uefi():
    with build.built("x86_64", ["build/x86_64/baton.iso"]) as out:
        disc = out / "baton.iso"
    use_the_shell("x86_64", "-cdrom", disc)
    use_the_shell("x86_64", "-cdrom", disc, "-bios", "/usr/share/ovmf/OVMF.fd", "-machine", "q35")


def test_the_core_alone_runs_the_classic_problems(arch, tmp_path):
    for part in ("Makefile", "arch", "boot", "kernel", "tools", "user"):
        subprocess.run(["cp", "-a", ROOT / part, tmp_path], check=True)
    with build.built(arch, ["user"]) as out:  # only to save time
        shutil.copytree(out / "user", tmp_path / "build" / arch / "user")
    shutil.rmtree(tmp_path / "kernel/posix")
    shutil.rmtree(tmp_path / "kernel/host")
    has_grub = arch == "x86_64" == platform.machine()
    goal = "iso" if has_grub else "kernel"
    subprocess.run(["make", "-s", "STRICT=1", f"ARCH={arch}", goal], cwd=tmp_path, check=True)

    out = tmp_path / "build" / arch
    boot = ["-cdrom", out / "baton.iso"] if has_grub else ["-kernel", out / "kernel.elf"]
    programs = (
        "counter interrupts rseq messages buffer readers-writers philosophers barrier".split()
    )
    use_the_shell(arch, "-machine", BOARDS[arch], *boot, programs=[*programs, "interrupts user"])


def test_plain_qemu_starts_the_kernel_without_a_disc(arch, tmp_path):
    use_the_shell(arch, "-machine", BOARDS[arch], "-kernel", build.kernel(arch, tmp_path).symbols)


@pytest.mark.parametrize(
    "port, options, reason, has_power_switch",
    [
        ("x86_64", "-machine microvm", "no ACPI timer", True),
        ("x86_64", "-machine microvm,acpi=off", "no ACPI tables", False),
        ("x86_64", "-cpu qemu32", "lacks 64-bit mode", False),
        ("riscv64", "-machine spike", "no 16550 serial port", True),
        ("riscv64", "-machine sifive_u", "no 16550 serial port", False),
        ("riscv64", "-machine virt -cpu rv64,d=off", "no double-precision", True),
    ],
)
def test_a_refusal_ends_qemu_or_says_how_to(port, options, reason, has_power_switch, tmp_path):
    kernel = build.kernel(port, tmp_path).symbols
    words = [*options.split(), "-kernel", str(kernel), "-nographic", "-nic", "none"]
    with pexpect.spawn(
        f"qemu-system-{port}", words, timeout=HANG_SECONDS, preexec_fn=die_with_parent()
    ) as qemu:
        qemu.expect(f"not supported: .*{reason}")
        if not has_power_switch:
            qemu.expect("press Ctrl-A and then x")
            qemu.send("\x01x")
        qemu.expect(pexpect.EOF)


def test_no_portable_file_asks_which_architecture_it_is_on():
    found = subprocess.run(
        ["grep", "-rlE", "__x86_64__|__riscv", "kernel"], cwd=ROOT, capture_output=True, text=True
    )
    assert found.stdout == ""
    ports = [
        {file.relative_to(port) for file in port.rglob("*")}
        for port in (ROOT / "arch").glob("*/")
        if port.is_dir()
    ]
    assert ports[0] == ports[1]


@pytest.mark.parametrize(
    "line, complaint",
    [
        ("    IF_POSIX(if (ready) posix_init()); /* fine */", None),
        ("    if (ready) IF_POSIX(posix_init());", "a reader cannot skip"),
        ("    IF_POSIX(posix_init(),", "a reader cannot skip"),
        ("    if (HAS_POSIX)", "whether an outer folder is there"),
        ('#include "posix/calls.h"', "not in a lower layer"),
    ],
)
def test_lint_lets_the_core_call_outwards_only_in_lines_that_can_be_skipped(line, complaint):
    layers = runpy.run_path(str(ROOT / "tools/layers"))
    found = list(layers["mistakes"](ROOT / "kernel/sched/thread.c", line + "\n"))
    assert [complaint in text for text in found] == ([True] if complaint else [])


@pytest.mark.parametrize(
    "line, allowed",
    [
        ("from ..program.target import Target", True),
        ("from . import runner", True),
        ("from .. import VERSION", True),
        ("from .. import lab", False),
        ("def late():\n    from ..lab.here import work", False),
        ("import batontool.cli", False),
    ],
)
def test_lint_lets_the_command_import_only_from_lower_layers(line, allowed):
    layers = runpy.run_path(str(ROOT / "tools/layers"))
    found = list(layers["import_mistakes"](ROOT / "tools/batontool/check/new.py", line))
    assert len(found) == (0 if allowed else 1)


def test_the_architecture_page_maps_every_kernel_file():
    page = (ROOT / "docs/architecture.md").read_text()
    mapped = set()
    for folder, rows in re.findall(r"^### `(\S+)/`.*\n\n((?:\|.*\n)+)", page, re.M):
        names = re.findall(r"`(\S+)`", "".join(re.findall(r"^\|[^|]*", rows, re.M)))
        mapped |= {file for name in names for file in ROOT.glob(f"{folder}/{name}") or [name]}
    files = {
        f for top in ("kernel", "arch", "boot") for f in (ROOT / top).rglob("*") if f.is_file()
    }
    assert mapped == {f for f in files if not (f.suffix == ".h" and f.with_suffix(".c") in files)}


@pytest.mark.soak
@pytest.mark.parametrize("cpus", [1, 2, 4])
def test_two_hundred_boots_in_a_row(arch, cpus, tmp_path):
    boot = prepare_boot(target.resolve(["rendezvous"]), Machine(arch, cpus), tmp_path)
    for count in range(200):
        capture = Capture()
        assert Session(boot, capture, HANG_SECONDS).run() == 0, (count, capture.reports)
