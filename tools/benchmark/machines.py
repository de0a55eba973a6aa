"""What whole runs cost the host: more CPUs, idling, starting and building."""

import contextlib
import os
import re
import subprocess
import time
from functools import partial
from pathlib import Path

from batontool.common.tree import ARCHITECTURES, ROOT, scratch_folder
from batontool.machine.boot import Machine
from batontool.machine.qemu import Qemu

from . import guest
from .figures import alternate, number, print_beside, print_table

IDLE_SECONDS = 3
MATRIX_DEPTH = 20000  # enough work for starting the threads not to count
HELLO = '#include <stdio.h>\nint main(void) { puts("hello"); }\n'


def _matrix(machine: Machine) -> guest.Results:
    output = guest.output_of(machine, "matmul", "per-cpu", "--depth", str(MATRIX_DEPTH))
    took = re.search(r"took ([\d.]+) ms", output)
    assert took, output
    return {"matmul per-cpu, ms": float(took[1]) * 1000}


def _work(machine: Machine) -> guest.Results:
    return _matrix(machine) | guest.measure(machine, "posix")


def scaling(rounds: int) -> None:
    for arch in ARCHITECTURES:
        samples = alternate(
            rounds, {f"{n} CPU(s)": partial(_work, Machine(arch, n)) for n in (1, 2, 8)}
        )
        one, two, eight = samples.values()
        rows = [
            [name, one.show(name), two.show(name), eight.show(name)]
            + [number(one.median(name) / two.median(name))]
            for name in one.values
        ]
        title = f"More guest CPUs on {len(os.sched_getaffinity(0))} host cores, {arch}"
        print_table(title, ["µs", *samples, "1 / 2"], rows)


def _host_seconds(qemu: Qemu) -> float:
    threads = Path(f"/proc/{qemu.process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def _idle_percent(arch: str) -> float:
    words = ["bench", "idle", str(guest.LIMIT_SECONDS)]
    with guest.prepared(Machine(arch), words) as boot, scratch_folder() as scratch:
        with contextlib.closing(Qemu(boot, scratch)) as qemu:
            guest.read_until(qemu, b"idle\n")
            before = _host_seconds(qemu)
            time.sleep(IDLE_SECONDS)
            return (_host_seconds(qemu) - before) / IDLE_SECONDS * 100


def _seconds(*command: str | Path) -> float:
    start = time.monotonic()
    subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, check=True)
    return time.monotonic() - start


def _everyday(arch: str) -> guest.Results:
    with scratch_folder() as scratch:
        idle = _idle_percent(arch)  # first, since it also builds the tree
        (scratch / "hello.c").write_text(HELLO)
        run = _seconds(ROOT / "tools/baton", "run", "--arch", arch, scratch / "hello.c")
        build = _seconds("make", "-j2", f"ARCH={arch}", f"BUILD={scratch}/build", "kernel")
    return {
        "`baton run hello.c`, seconds": run,
        "clean build, seconds": build,
        "idle guest, % of a host core": idle,
    }


def everyday(rounds: int) -> None:
    samples = alternate(rounds, {arch: partial(_everyday, arch) for arch in ARCHITECTURES})
    print_beside("Everyday costs", "", samples, unit=1)
