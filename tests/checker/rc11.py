"""Seeded random programs of atomics, and their outcomes by the axioms of RC11.

The axioms are those of Lahav and others, "Repairing sequential consistency in C/C++11", section 3.
This tries every reads-from and every modification order, and shares nothing with the checker.
"""

import itertools
import random
from typing import NamedTuple

NAMES = {"rlx": "relaxed", "acq": "acquire", "rel": "release", "ar": "acq_rel", "sc": "seq_cst"}
ORDERS = {
    "load": ("rlx", "acq", "sc"),
    "store": ("rlx", "rel", "sc"),
    "swap": ("rlx", "acq", "rel", "ar", "sc"),
    "cas": ("rlx", "acq", "ar", "sc"),
    "fence": ("acq", "rel", "ar", "sc", "sc"),
}
ON_FAILURE = {"rlx": "rlx", "acq": "acq", "ar": "acq", "sc": "sc"}
C_TEXT = {
    "load": "SEE(atomic_load_explicit(&cell[{0}], {2}));",
    "store": "atomic_store_explicit(&cell[{0}], {1}, {2});",
    "swap": "SEE(atomic_exchange_explicit(&cell[{0}], {1}, {2}));",
    "cas": "old = 0; atomic_compare_exchange_strong_explicit(&cell[{0}], &old, {1}, {2}, {3});"
    " SEE(old);",
    "fence": "atomic_thread_fence({2});",
}
MAIN = """
int main(int argc, char **argv)
{
    void *(*const *bodies)(void *) = programs[atoi(argv[1])];
    pthread_t threads[4];
    long seen[4];
    for (int i = 0; bodies[i]; i++)
        pthread_create(&threads[i], NULL, bodies[i], NULL);
    for (int i = 0; bodies[i]; i++)
        pthread_join(threads[i], (void **)&seen[i]);
    for (int i = 0; bodies[i]; i++)
        printf("%lx ", seen[i]);
    printf("%d %d", cell[0], cell[1]);
}
"""


def generate(seed):
    """Threads of (kind, cell, value, order). They change cell often, as litmus tests do."""
    draw, values = random.Random(seed), itertools.count(1)
    strong = draw.choice([0, 0.5, 0.8])

    def operation(kind, cell):
        order = "sc" if draw.random() < strong else draw.choice(ORDERS[kind])
        return kind, cell, next(values), order

    def thread(length):
        cell, steps = draw.randrange(2), []
        for index in range(length):
            if index and draw.random() < 0.3:
                steps.append(operation("fence", None))
            steps.append(operation(draw.choice(["load", "store"] * 4 + ["swap", "cas"]), cell))
            cell ^= draw.random() < 0.8
        return steps

    return [thread(n) for n in draw.choice([(2, 2), (3, 3), (2, 2, 2), (1, 2, 2), (1, 1, 2, 2)])]


def as_c(programs):
    text, rows = "#define SEE(value) (seen = seen * 16 + (value) + 1)\natomic_int cell[2];\n", []
    for number, threads in enumerate(programs):
        names = [f"thread_{number}_{index}" for index in range(len(threads))]
        for name, steps in zip(names, threads):
            text += f"THREAD({name}) {{ long seen = 0; int old;\n"
            for kind, cell, value, order in steps:
                orders = (f"memory_order_{NAMES[o]}" for o in (order, ON_FAILURE.get(order, "rlx")))
                text += C_TEXT[kind].format(cell, value, *orders) + "\n"
            text += "return (void *)seen; }\n"
        rows.append("{" + ", ".join(names) + "}")
    return text + f"static void *(*const programs[][5])(void *) = {{{', '.join(rows)}}};" + MAIN


class Event(NamedTuple):
    thread: int  # -1 for an initial value
    index: int
    kind: str  # R, W or F. A read-modify-write is an R, and a W whose index is a half more
    cell: int
    order: str
    value: int = 0


def _then(*relations):
    result = relations[0]
    for relation in relations[1:]:
        result = {(a, d) for a, b in result for c, d in relation if b == c}
    return result


def _closure(relation):
    while not (more := _then(relation, relation)) <= relation:
        relation = relation | more
    return relation


def _has_loop(relation):
    return any(a == b for a, b in relation)


def _is_consistent(events, rf, mo, load_buffering):
    """Events are numbers here, and relations are sets of pairs of them."""

    def only(kinds, orders=tuple(NAMES)):
        return {(i, i) for i, e in enumerate(events) if e.kind in kinds and e.order in orders}

    def pairs(holds):
        return {(i, j) for i, a in enumerate(events) for j, b in enumerate(events) if holds(a, b)}

    same, on_one_cell = only("RWF"), pairs(lambda a, b: a.cell == b.cell is not None)
    sb = pairs(lambda a, b: a.index < b.index if a.thread == b.thread else a.thread < 0)
    rmw = pairs(lambda a, b: a.thread == b.thread and a.index + 0.5 == b.index and a.kind == "R")
    rb = _then({(r, w) for w, r in rf}, mo)
    kept = _then(only("R", ("acq", "ar", "sc")) | only("F"), sb) | sb & on_one_cell
    kept |= _then(sb, only("W", ("rel", "ar", "sc")) | only("F"))
    if _has_loop(_closure((kept if load_buffering else sb) | rf)) or rmw & _then(rb, mo):
        return False
    rs = _then(only("W"), same | sb & on_one_cell, only("W"), same | _closure(_then(rf, rmw)))
    release = _then(only("WF", ("rel", "ar", "sc")), same | _then(only("F"), sb))
    acquire = _then(same | _then(sb, only("F")), only("RF", ("acq", "ar", "sc")))
    hb, eco = _closure(sb | _then(release, rs, rf, acquire)), _closure(rf | mo | rb)
    if _has_loop(hb | _then(hb, eco)):
        return False
    sc, fences, apart = only("RWF", ("sc",)), only("F", ("sc",)), sb - on_one_cell
    scb = sb | _then(apart, hb, apart) | hb & on_one_cell | mo | rb
    base = _then(sc | _then(fences, hb), scb, sc | _then(hb, fences))
    return not _has_loop(_closure(base | _then(fences, hb | _then(hb, eco, hb), fences)))


def _events(program, succeeding):
    """Also the values that each read may get: only 0, all but 0, or any (None)."""
    events, wants = [Event(-1, 0, "W", cell, "rlx") for cell in (0, 1)], {}
    for thread, steps in enumerate(program):
        for index, (kind, cell, value, order) in enumerate(steps):
            writes = kind in ("store", "swap") or value in succeeding
            if kind in ("load", "swap", "cas"):
                wants[len(events)] = writes if kind == "cas" else None
                fails = kind == "cas" and not writes
                events.append(
                    Event(thread, index, "R", cell, ON_FAILURE[order] if fails else order)
                )
            if writes or kind == "fence":
                place = index + 0.5 * (kind in ("swap", "cas"))
                events.append(Event(thread, place, "W" if writes else "F", cell, order, value))
    return events, wants


def outcomes(program, load_buffering=False):
    """What the C program can print. With `load_buffering`, a store may pass a load as on RISC-V."""
    found = set()
    compares = [(None, value) for steps in program for kind, _, value, _ in steps if kind == "cas"]
    for succeeding in itertools.product(*compares):
        events, wants = _events(program, succeeding)
        writes = [[i for i, e in enumerate(events) if e[2:4] == ("W", cell)] for cell in (0, 1)]
        sources = [
            [w for w in writes[events[r].cell] if zero in (None, events[w].value == 0)]
            for r, zero in wants.items()
        ]
        orders = [[(one[0], *rest) for rest in itertools.permutations(one[1:])] for one in writes]
        for read, order in itertools.product(
            itertools.product(*sources), itertools.product(*orders)
        ):
            seen = [0] * len(program)
            for w, r in zip(read, wants):
                seen[events[r].thread] = seen[events[r].thread] * 16 + events[w].value + 1
            text = " ".join(
                [*(f"{one:x}" for one in seen), *(str(events[o[-1]].value) for o in order)]
            )
            mo = {pair for one in order for pair in itertools.combinations(one, 2)}
            rf = set(zip(read, wants))
            if text not in found and _is_consistent(events, rf, mo, load_buffering):
                found.add(text)
    return found
