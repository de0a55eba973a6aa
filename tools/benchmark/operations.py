"""What single operations cost: against Linux, against each other, and in a crowd."""

import statistics
from functools import partial

from batontool.common.tree import ARCHITECTURES
from batontool.machine.boot import Machine

from . import guest, linux
from .figures import alternate, print_beside, print_table

THE_SEVEN = 7  # the first results of `bench posix`, whose geometric mean is the headline
CROWDS = (10, 1000, 10000)
GROWTH = (20, 2000)
CROWD_MEMORY = 1024


def against_linux(rounds: int) -> None:
    for cpus in (1, 2):
        samples = alternate(
            rounds,
            {
                "linux": partial(linux.measure, Machine("x86_64", cpus), "posix"),
                **{a: partial(guest.measure, Machine(a, cpus), "posix") for a in ARCHITECTURES},
            },
        )
        peer, x86, riscv = samples.values()
        gains = {name: peer.median(name) / x86.median(name) for name in x86.values}
        rows = [
            [name, peer.show(name), x86.show(name), f"{gain:.2f}", riscv.show(name)]
            + [f"{riscv.median(name) / x86.median(name):.2f}"]
            for name, gain in gains.items()
        ]
        mean = statistics.geometric_mean(list(gains.values())[:THE_SEVEN])
        rows.insert(THE_SEVEN, ["**geometric mean of these**", "", "", f"**{mean:.2f}**", "", ""])
        head = ["µs", "Linux", "Baton", "Linux / Baton", "Baton, RISC-V", "RISC-V / x86-64"]
        print_table(f"{cpus} CPU(s), against {linux.kernel().name}", head, rows)


def floor(rounds: int) -> None:
    samples = alternate(rounds, {a: partial(guest.measure_floor, a) for a in ARCHITECTURES})
    print_beside("The floor that QEMU sets", "µs", samples)


def own_mechanisms(rounds: int) -> None:
    machines = {f"{a}, {n} CPU(s)": Machine(a, n) for a in ARCHITECTURES for n in (1, 2)}
    samples = alternate(rounds, {n: partial(guest.measure, m, "own") for n, m in machines.items()})
    print_beside("Baton's own mechanisms beside sem_t", "µs", samples)


def crowds(rounds: int) -> None:
    for arch in ARCHITECTURES:
        machine = Machine(arch, cpus=1, memory=CROWD_MEMORY)
        samples = alternate(
            rounds, {f"{n:,}": partial(guest.measure, machine, "crowd", str(n)) for n in CROWDS}
        )
        print_beside(f"Among threads that wait with time-outs, {arch}", "µs", samples)


def growth(_rounds: int) -> None:
    """A seeded run counts instructions, so one round is enough."""
    head = ["instructions"]
    rows: dict[str, list[str]] = {}
    for arch in ARCHITECTURES:
        machine = Machine(arch, memory=CROWD_MEMORY, seed=1)
        few, many = (guest.measure(machine, "growth", str(size)) for size in GROWTH)
        head += [*(f"{arch}, {size:,}" for size in GROWTH), "ratio"]
        for name in few:
            cells = [f"{few[name]:,.0f}", f"{many[name]:,.0f}", f"{many[name] / few[name]:.2f}"]
            rows.setdefault(name, [name]).extend(cells)
    print_table("With a hundred times as many objects", head, rows.values())
