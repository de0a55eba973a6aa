"""Searches a program's schedules, and replays one."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ..common.errors import BatonError
from ..common.tree import scratch_folder
from ..machine.boot import Boot, Machine
from ..machine.files import Files
from ..program.target import Target
from . import runner, tokens
from .outputs import Demand
from .own_input import OwnInput
from .program import CannotSee, Checkable, build
from .result import FOUND_AGAIN, Result, counted
from .runner import Options, Place, Record
from .tokens import Token

SHRINKING = 3_000_000  # steps: about a second on the host
QEMU_SHARE = 8  # each is many times slower there
DIFFERENT_PROGRAM = (
    "the token is from a different program: the source, -D or the arguments have changed since it"
    " was made. Check again, without --replay"
)


@dataclass(frozen=True)
class Settings:
    """The search ends at the first budget that is spent. Without `seconds` it always repeats."""

    races: bool = True
    starvation: bool = True  # look for it
    fair: bool = False  # it is a failure even in a program that is meant to be endless
    to_finish: bool = False  # guess less, and cut spins short: see search/counted_spins.h
    guesses_only: bool = False
    memory_model: str | None = None  # c11 if the program has weak orders, and otherwise sc
    schedules: int | None = None
    seconds: float | None = 10.0
    hands_over: bool = False  # leave time for runs of the real kernel, if they are needed
    depth: int = 2000  # steps in a schedule of a program that does not end
    longest: int = 20_000_000  # steps in any schedule
    seed: int = 0
    sample: bool = False  # if no schedule fails, describe the first
    in_qemu: bool = False
    memory: int = Machine.memory
    host_memory: int | None = None  # the MB that a search on the host may use
    timeout: float | None = None  # only ends a hang
    input: bytes | OwnInput = b""
    watch: Callable[[Record], None] | None = None  # told of progress, and of a wait for input
    files: Files = Files()
    demand: Demand = Demand()

    @property
    def place(self) -> Place:
        return Place(
            self.in_qemu,
            self.memory,
            self.timeout,
            self.input,
            self.watch,
            self.files,
            self.seconds,
            self.demand.expected.text if self.demand.expected else None,
            self.host_memory,
        )


def search_options(program: Checkable, settings: Settings) -> Options:
    is_native = runner.runs_here(program.arch) and not settings.in_qemu
    return {
        "races": int(settings.races and "opaque" not in program.traits),
        "tso": int(settings.memory_model == "tso"),
        "c11": int(settings.memory_model in ("c11", None)),
        "starvation": int(settings.starvation),
        "fair": int(settings.fair),
        "to_finish": int(settings.to_finish),
        "guesses_only": int(settings.guesses_only),
        "schedules": settings.schedules or 0,
        "milliseconds": min(int(1000 * settings.seconds) + 1, 2**62) if settings.seconds else 0,
        "hands_over": int(settings.hands_over and bool(settings.seconds)),
        "depth": settings.depth,
        "longest": max(settings.longest, settings.depth),
        "shrinking": SHRINKING // (1 if is_native else QEMU_SHARE),
        "seed": settings.seed,
        "sample": int(settings.sample or bool(settings.files.saved)),
        "progress": int(settings.watch is not None),
        **settings.demand.options,
    }


def search(
    program: Checkable, settings: Settings = Settings(), hint: Token | None = None
) -> Result:
    """With a hint, the search starts from that schedule, and only its kind of failure counts."""
    options = search_options(program, settings)
    if hint:
        options |= {"hint": 1, "wanted": tokens.KINDS.index(hint.kind) + 1}
        options["replay"] = ",".join(map(str, hint.numbers))
    records = runner.run(program, options, settings.place)
    result = Result(
        program,
        records,
        bool(options["races"]),
        settings.memory_model,
        bool(hint),
        options,
        settings.demand.expected,
    )
    if "guessed" not in result.counts:
        raise CannotSee("the program ended in a way that the checker's models did not see")
    if result.counts["failed"] and not result.kind:
        raise CannotSee(
            "a schedule failed, but not when it was run again: the program depends on something"
            f" that the checker does not control ({', '.join(result.uncontrolled) or 'unknown'})"
        )
    return result


def replay(program: Checkable, token: str, settings: Settings = Settings()) -> Result:
    """The token says whether races count, and which memory model, whatever the settings say."""
    parsed = _fitting_token(program, token)
    if parsed.release != tokens.RELEASE:
        return _find_again(program, parsed, settings)
    options, expected = _replay_options(parsed, settings), settings.demand.expected
    records = runner.run(program, options, replace(settings.place, seconds=None))
    result = Result(program, records, parsed.races, parsed.memory_model, False, options, expected)
    if parsed.kind == "output" and expected and not result.kind and result.schedule.get("fits"):
        raise BatonError(f"the token's schedule now prints what {expected.name} has; check again")
    fits = result.kind == parsed.kind and result.schedule.get("fits")
    if fits and parsed.kind == "output" and not expected:
        fits = tokens.parse(result.replay or "").judged == parsed.judged
    if not fits:
        raise BatonError(
            "the token's schedule does not fit this run; give the same --arch and the same"
            " standard input as when it was found, or check again"
        )
    return result


def _find_again(program: Checkable, token: Token, settings: Settings) -> Result:
    if token.kind == "output" and not settings.demand.expected:
        raise BatonError("the token is from another release of Baton; give --expect too")
    if token.judged:
        settings = replace(settings, demand=replace(settings.demand, status=token.judged.status))
    settings = replace(settings, races=token.races, memory_model=token.memory_model)
    settings = replace(settings, fair=token.kind == "starvation")
    result = search(program, settings, token)
    if not result.kind:
        raise BatonError(
            f"the token is from another release of Baton. Its schedule does not fail now, and"
            f" {counted(result.schedules, 'other')} showed no failure of its kind ({token.kind})."
            " Give the same standard input, or raise --time"
        )
    return result


def replay_boot(
    program: Checkable, token: str, machine: Machine, scratch: Path, settings: Settings = Settings()
) -> Boot:
    """A machine that follows the schedule with real output, and then calls checker_failed()."""
    parsed = _fitting_token(program, token)
    if parsed.release != tokens.RELEASE:
        parsed = tokens.parse(_find_again(program, parsed, settings).replay or "")
        print(f"baton: {FOUND_AGAIN} Its token is {parsed}.", file=sys.stderr)
    options: Options = {**_replay_options(parsed, settings), "debug": 1}
    return runner.boot(program, options, machine, settings.place, scratch)


def schedules_per_second(
    target: Target, arch: str = Machine.arch, schedules: int = 20000, in_qemu: bool = False
) -> float:
    """By the CPU time of the search alone. The program should be correct, and not tiny."""
    with scratch_folder() as scratch:
        settings = Settings(schedules=schedules, seconds=None, in_qemu=in_qemu)
        result = search(build(target, arch, scratch), settings)
    return result.schedules / result.seconds


def _fitting_token(program: Checkable, text: str) -> Token:
    """Baton's own files change with a release, so a program that has some cannot be compared."""
    token = tokens.parse(text)
    can_tell = token.release == tokens.RELEASE or not program.sources.has_batons_files
    if can_tell and not program.fingerprint.startswith(token.fingerprint):
        raise BatonError(DIFFERENT_PROGRAM)
    return token


def _replay_options(token: Token, settings: Settings) -> Options:
    judging: Options = {}
    if token.judged:
        judging = {"compares": int(token.kind == "output"), "expected": token.judged.size}
        if settings.demand.expected:
            judging = settings.demand.options
        judging |= {"judged": 1, "status": token.judged.status, "outcomes": 0}
    return {
        **judging,
        "races": int(token.races),
        "tso": int(token.tso),
        "c11": int(token.c11 and not token.tso),
        "starvation": int(token.kind == "starvation"),
        "unset": int(token.kind == "uninitialized"),
        "depth": token.numbers[1] + 1,
        "replay": ",".join(map(str, token.numbers)),
    }
