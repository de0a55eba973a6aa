"""The family of user locks under contention, as a chart."""

import re
from functools import partial

from batontool.common.tree import workshop
from batontool.machine.boot import Machine
from batontool.program import catalogue

from . import guest
from .figures import Samples, alternate, print_beside

ARCH = "riscv64"  # the one that has them all
THREADS = (1, 2, 4)  # alone; one for each CPU; more than there are CPUs
CPUS = 2
# A fair spinlock hands over once in a time slice when its next waiter has no CPU, so few will do.
ENTRIES = {1: 50000, 2: 25000, 4: 2000}


def _contend(threads: int) -> guest.Results:
    results = {}
    options = ["--threads", str(threads), "--rounds", str(ENTRIES[threads])]
    for variant in catalogue.load():
        if variant.program == "locks":
            output = guest.output_of(Machine(ARCH, CPUS), "locks", variant.variant, *options)
            rate = re.search(r"(\d+) a second", output)
            assert rate, output
            results[variant.variant] = float(rate[1])
    return results


def _draw(samples: dict[str, Samples], names: list[str]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    for index, (label, each) in enumerate(samples.items()):
        places = [place + (index - 1) * 0.27 for place in range(len(names))]
        axes.bar(places, [each.median(name) / 1000 for name in names], 0.27, label=label)
    axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
    axes.set_ylabel("1,000 entries a second")
    axes.set_title(f"Locks on {CPUS} CPUs ({ARCH} in QEMU)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(workshop() / "build/locks.png", dpi=100)


def family(rounds: int) -> None:
    samples = alternate(rounds, {f"{n} thread(s)": partial(_contend, n) for n in THREADS})
    print_beside("Locks; the chart is build/locks.png", "1,000 entries a second", samples)
    _draw(samples, list(next(iter(samples.values())).values))
