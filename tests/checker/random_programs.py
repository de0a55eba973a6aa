"""Seeded random programs, and every outcome that each can have, found by brute force.

The brute force is an interpreter that tries each thread in each state. It shares nothing with the
checker: no reduction, no recognition of spin loops, and its own store buffers.
"""

import random
from collections import defaultdict
from typing import NamedTuple

STUCK = "stuck"

C_TEXT = {
    "load": "SEE(plain[{0}]);",
    "store": "plain[{0}] = {1};",
    "copy": "pair.whole = (union pair){{.half = {{{0}, {0}}}}}.whole;",
    "half": "SEE(pair.half[{0}]);",
    "add": "SEE(__sync_fetch_and_add(&plain[{0}], 1));",
    "cas": "SEE(__sync_val_compare_and_swap(&plain[{0}], {1}, {2}));",
    "fence": "__sync_synchronize();",
    "await": "while (plain[{0}] == 0);",
    "spin": "while (__sync_lock_test_and_set(&word, 1));",
    "unspin": "__atomic_store_n(&word, 0, __ATOMIC_SEQ_CST);",
    "lock": "LOCK(&mutex[{0}]);",
    "unlock": "UNLOCK(&mutex[{0}]);",
    "trylock": "SEE(pthread_mutex_trylock(&mutex[{0}]) != 0);",
    "read_lock": "pthread_rwlock_rdlock(&rwlock);",
    "write_lock": "pthread_rwlock_wrlock(&rwlock);",
    "rw_unlock": "pthread_rwlock_unlock(&rwlock);",
    "wait": "sem_wait(&semaphore);",
    "trywait": "SEE(sem_trywait(&semaphore) != 0);",
    "value": "{{ int value; sem_getvalue(&semaphore, &value); SEE(value); }}",
    "post": "sem_post(&semaphore);",
    "enqueue": "SEE(pthread_cond_timedwait(&condition, &mutex[0], &soon) != 0);",
    "enqueue_for_ever": "SEE(pthread_cond_wait(&condition, &mutex[0]));",
    "signal": "pthread_cond_signal(&condition);",
    "broadcast": "pthread_cond_broadcast(&condition);",
    "send": "SEE(baton_try_send(box, &(int){{{0}}}, sizeof(int)) != 0);",
    "receive": "{{ int got = 0; baton_try_receive(box, &got, sizeof got); SEE(got); }}",
    "poll": "for (int got = 0; !got;) {{ LOCK(&mutex[0]); got = plain[{0}]; UNLOCK(&mutex[0]); }}",
    "if_zero": "if (last == 0) {{",
    "end_if": "}}",
}
HEAD = """
#include <baton/mailbox.h>
#define SEE(value) (last = (value), seen = seen * 16 + last + 1)
static int plain[2], word;
static union pair { long whole; int half[2]; } pair;
static pthread_mutex_t mutex[2];
static pthread_rwlock_t rwlock;
static pthread_cond_t condition;
static sem_t semaphore;
static baton_mailbox box;
static const struct timespec soon;
"""
MAIN = """
int main(int argc, char **argv)
{
    void *(*const *bodies)(void *) = programs[atoi(argv[1])];
    pthread_t threads[4];
    sem_init(&semaphore, 0, 1);
    box = baton_mailbox_create("box", 1, 0);
    for (int i = 0; bodies[i]; i++)
        pthread_create(&threads[i], NULL, bodies[i], NULL);
    long seen[4];
    for (int i = 0; bodies[i]; i++)
        pthread_join(threads[i], (void **)&seen[i]);
    for (int i = 0; bodies[i]; i++)
        printf("%lx ", seen[i]);
    printf("%d %d %d", plain[0], plain[1], pair.half[0]);
}
"""


def generate(seed):
    """A list of threads, each a list of operations. Each program uses just a few mechanisms."""
    draw = random.Random(seed)

    def access():
        cell = draw.randrange(2)
        return [draw.choice([("load", cell), ("store", cell, draw.randint(1, 2))])]

    def locked():
        first = draw.randrange(2)
        inner = access() if draw.random() < 0.8 else [("lock", 1 - first), ("unlock", 1 - first)]
        return [("lock", first), *inner, ("unlock", first)]

    def tried():
        which = draw.randrange(2)
        return [("trylock", which), ("if_zero",), *access(), ("unlock", which), ("end_if",)]

    def one_of(*operations):
        return [draw.choice(operations)]

    def waiting():
        wait = one_of(("enqueue",), ("enqueue",), ("enqueue_for_ever",))
        return [("lock", 0), *wait, *access(), ("unlock", 0)]

    mechanisms = [
        [lambda: [("load", draw.randrange(2)), ("if_zero",), *access(), ("end_if",)]],
        [lambda: one_of(("add", 0), ("cas", 0, 0, 2), ("cas", 1, 1, 2), ("fence",))],
        [lambda: one_of(("copy", 1), ("copy", 2), ("half", 0), ("half", 1))],
        [lambda: one_of(("await", 0), ("store", 0, 1), ("store", 0, 1))],
        [lambda: one_of(("poll", 0), ("store", 0, 1), ("store", 0, 2)), locked],
        [lambda: [("spin",), *access(), ("unspin",)]],
        [locked, locked, tried],
        [lambda: [*one_of(("read_lock",), ("write_lock",)), *access(), ("rw_unlock",)]],
        [lambda: one_of(("wait",), ("post",), ("post",), ("trywait",), ("value",))],
        [waiting, lambda: one_of(("signal",), ("broadcast",))],
        [lambda: one_of(("send", 1), ("send", 2), ("receive",))],
    ]
    makers = [access, *(maker for some in draw.sample(mechanisms, 2) for maker in some)]
    lengths = draw.choice([(3, 3), (2, 2, 2), (3, 2, 1), (2, 2, 1), (1, 1, 1, 1)])
    return [[step for _ in range(length) for step in draw.choice(makers)()] for length in lengths]


def as_c(programs):
    """One C program, whose argument picks one of these."""
    text, rows = HEAD, []
    for number, threads in enumerate(programs):
        names = [f"thread_{number}_{index}" for index in range(len(threads))]
        for name, steps in zip(names, threads):
            body = "\n".join(C_TEXT[kind].format(*operands) for kind, *operands in steps)
            text += f"THREAD({name}) {{ long seen = 0, last = 0;\n{body}\nreturn (void *)seen; }}\n"
        rows.append("{" + ", ".join(names) + "}")
    return text + f"static void *(*const programs[][5])(void *) = {{{', '.join(rows)}}};" + MAIN


class Thread(NamedTuple):
    pc: int = 0
    seen: int = 0
    last: int = 0
    stores: tuple = ()  # not yet in memory
    queued: bool = False
    got: int = 0  # what a polling loop read, or whether a wait timed out


def _expand(steps):
    """Splits the operations that are not atomic."""
    parts = {
        "enqueue": [("join",), ("unlock", 0), ("wake", True), ("lock", 0), ("see_got",)],
        "enqueue_for_ever": [("join",), ("unlock", 0), ("wake", False), ("lock", 0), ("see_got",)],
    }
    for step in steps:
        if step[0] == "poll":
            yield from [("lock", 0), ("peek", step[1]), ("unlock", 0), ("again",)]
        else:
            yield from parts.get(step[0], [step])


UNFENCED = (
    "load",
    "store",
    "copy",
    "half",
    "await",
    "peek",
    "again",
    "if_zero",
    "end_if",
    "see_got",
)


def _moves(code, threads, memory, me, tso):
    """Each way in which thread `me` can take a step: changes to threads, and to memory."""
    thread = threads[me]
    if thread.stores:
        yield {me: thread._replace(stores=thread.stores[1:])}, dict(thread.stores[0])
    if thread.pc == len(code):
        return
    kind, *operands = code[thread.pc]
    if thread.stores and kind not in UNFENCED:
        return
    view = defaultdict(int, memory)
    for store in thread.stores:
        view.update(store)
    on = thread._replace(pc=thread.pc + 1)
    first = operands[0] if operands else None

    def see(value):
        return {me: on._replace(last=value, seen=on.seen * 16 + value + 1)}

    def plain_store(changes):
        if not tso:
            return {me: on}, changes
        return {me: on._replace(stores=(*on.stores, tuple(changes.items())))}, {}

    waiters = [index for index, other in enumerate(threads) if other.queued]
    woken = {index: threads[index]._replace(queued=False) for index in waiters}
    if kind in ("load", "half", "value"):
        yield see(1 - view["taken"] if kind == "value" else view[kind == "half", first]), {}
    elif kind == "store":
        yield plain_store({(False, first): operands[1]})
    elif kind == "copy":
        yield plain_store({(True, 0): first, (True, 1): first})
    elif kind in ("add", "cas"):
        old = view[False, first]
        new = old + 1 if kind == "add" else operands[2] if old == operands[1] else old
        yield see(old), {(False, first): new}
    elif kind in ("fence", "end_if") or (kind == "await" and view[False, first]):
        yield {me: on}, {}
    elif kind in ("lock", "spin") and not view["mutex", first]:
        yield {me: on}, {("mutex", first): 1}
    elif kind in ("unlock", "unspin"):
        yield {me: on}, {("mutex", first): 0}
    elif kind == "trylock":
        yield see(view["mutex", first]), {("mutex", first): 1}
    elif kind == "read_lock" and view["readers"] >= 0:
        yield {me: on}, {"readers": view["readers"] + 1}
    elif kind == "write_lock" and view["readers"] == 0:
        yield {me: on}, {"readers": -1}
    elif kind == "rw_unlock":
        yield {me: on}, {"readers": max(view["readers"] - 1, 0)}
    elif kind == "post" or (kind == "wait" and view["taken"] < 1):
        yield {me: on}, {"taken": view["taken"] + (1 if kind == "wait" else -1)}
    elif kind == "trywait":
        yield see(int(view["taken"] == 1)), {"taken": min(view["taken"] + 1, 1)}
    elif kind == "join":
        yield {me: on._replace(queued=True, got=0)}, {}
        if not view["spurious"]:
            yield {me: on._replace(got=0)}, {"spurious": 1}
    elif kind == "wake" and (first or not thread.queued):
        yield {me: on._replace(queued=False, got=int(thread.queued))}, {}
    elif kind == "see_got":
        yield see(thread.got), {}
    elif kind == "broadcast" or (kind == "signal" and not waiters):
        yield {**woken, me: on}, {}
    elif kind == "signal":
        yield from (({index: woken[index], me: on}, {}) for index in waiters)
    elif kind == "send":
        yield see(int(view["box"] != 0)), {"box": view["box"] or first}
    elif kind == "receive":
        yield see(view["box"]), {"box": 0}
    elif kind == "peek":
        yield {me: on._replace(got=view[False, first])}, {}
    elif kind == "again":
        yield {me: on if thread.got else thread._replace(pc=thread.pc - 3)}, {}
    elif kind == "if_zero":
        yield {me: on if thread.last == 0 else on._replace(pc=code.index(("end_if",), on.pc))}, {}


def outcomes(program, tso):
    """What the C program can print, and STUCK if it can get where it can no longer end."""
    codes = [list(_expand(steps)) for steps in program]
    start = (tuple(Thread() for _ in codes), frozenset())
    comes_from, pending, ends = {start: []}, [start], {}
    while pending:
        state = threads, memory = pending.pop()
        for me, code in enumerate(codes):
            for moved, changes in _moves(code, threads, memory, me, tso):
                cells = frozenset(cell for cell in {**dict(memory), **changes}.items() if cell[1])
                after = (tuple(moved.get(i, old) for i, old in enumerate(threads)), cells)
                if after not in comes_from:
                    pending.append(after)
                comes_from.setdefault(after, []).append(state)
        if all(one.pc == len(code) and not one.stores for one, code in zip(threads, codes)):
            final = [dict(memory).get(cell, 0) for cell in ((False, 0), (False, 1), (True, 0))]
            ends[state] = " ".join([*(f"{one.seen:x}" for one in threads), *map(str, final)])

    can_end, pending = set(ends), list(ends)
    while pending:
        earlier = set(comes_from[pending.pop()]) - can_end
        can_end |= earlier
        pending += earlier
    return set(ends.values()) | ({STUCK} if len(can_end) < len(comes_from) else set())
