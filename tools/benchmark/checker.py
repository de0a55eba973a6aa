"""How fast `baton check` searches."""

from functools import partial

from batontool import check
from batontool.program import target

from .figures import alternate, print_beside
from .guest import Results

PROGRAMS = ("philosophers --threads 5", "readers-writers", "barrier --threads 4")
PLACES = {
    "on the host": ("x86_64", 20000, False),
    "on Baton, x86_64": ("x86_64", 2000, True),
    "on Baton, riscv64": ("riscv64", 2000, True),
}


def _search(arch: str, schedules: int, in_qemu: bool) -> Results:
    return {
        f"`{words}`": check.schedules_per_second(
            target.resolve(words.split()), arch, schedules, in_qemu
        )
        for words in PROGRAMS
    }


def speed(rounds: int) -> None:
    samples = alternate(rounds, {name: partial(_search, *how) for name, how in PLACES.items()})
    print_beside("The checker", "schedules a second", samples, unit=1)
