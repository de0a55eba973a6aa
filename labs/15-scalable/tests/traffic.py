"""Measures the students' lock and barrier, and holds their traffic to the handout's limits."""

from batontool.lab.builder import Builder
from batontool.lab.confine import Failed
from batontool.lab.search import measure_case
from batontool.measure import Figures

CPUS = 32
FOR_AN_ENTRY = 8  # transfers
FOR_A_THREAD, FOR_A_LINE = 8, 16  # transfers in a round


def _hold(run: Figures, what: str, count: float, limit: int) -> None:
    if count > limit:
        command = f"baton measure --cpus {run.cpus} {' '.join(run.program.arguments)}"
        line = run.cache_lines[0]
        place = max(line.uses, key=lambda use: use.transfers).location.rpartition("/")[2]
        sharing = "False sharing adds to its traffic.\n" if line.false_sharing else ""
        raise Failed(
            f"At {place}:\nOn {run.cpus} CPUs, {what} is {count:.1f}, and the limit is {limit}.\n"
            f"The busiest line moves {line.transfers:,} times in all. Its variables include"
            f" {', '.join(line.variables[:4])}.\n{sharing}To see the whole report: {command}"
        )


def lock(builder: Builder) -> None:
    run = measure_case(builder, ["lock", "traffic"], CPUS)
    assert run.marked
    _hold(run, "the number of transfers for an entry", run.marked.transfers_each, FOR_AN_ENTRY)


def barrier(builder: Builder) -> None:
    run = measure_case(builder, ["meeting", "traffic"], CPUS)
    assert run.marked
    busiest = run.cache_lines[0].transfers / run.marked.count
    _hold(run, "the busiest line's number of transfers in a round", busiest, FOR_A_LINE)
    each = run.marked.transfers_each / CPUS
    _hold(run, "each thread's share of a round's transfers", each, FOR_A_THREAD)
