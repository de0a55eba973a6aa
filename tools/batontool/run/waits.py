"""The wait-for graph, and its words. The checker's reports, gdb and the timeline all use it.

A thread waits for one thing. At most one other thread, the holder, must act before the wait ends:

    thread 3 --waits for--> semaphore "fork 1" --held by--> thread 4

The kernel's own report, in kernel/debug/waits.c, has the same words.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

THREAD_END = "a thread to end"
LOCKS = ("semaphore", "mutex")  # the kinds of the kernel's wait queues that a thread can hold
FILE_LOCK = "file lock"  # it has a holder too, but each of its waiters has a queue of its own


class Wait(NamedTuple):
    what: str
    holder: int | None = None
    is_lock: bool = True  # otherwise the holder holds nothing, but must end or send a message
    address: int = 0  # of what is awaited, if that is known

    def describe(self, name_of: Callable[[int], str]) -> str:
        """The words that follow "waits for"."""
        if self.holder is None:
            return self.what
        relation = "held by" if self.is_lock else "which is up to"
        return f"{self.what}, {relation} {name_of(self.holder)}"


Graph = Mapping[int, Wait]  # by the thread that waits


def for_thread(thread: int | None) -> Wait:
    return Wait(THREAD_END, thread, is_lock=False)


def on_queue(kind: str, name: str, holder: int = 0, address: int = 0) -> Wait:
    """From the label of one of the kernel's wait queues, in which holder 0 means nobody."""
    return Wait(title(kind, name), holder or None, kind in (*LOCKS, FILE_LOCK), address)


def title(kind: str, name: str) -> str:
    return f'{kind} "{name}"' if name else kind


def cycles(graph: Graph) -> list[list[int]]:
    """In each, a thread waits for the next. No thread lies on two."""
    found, seen = [], set()
    for start in graph:
        path: list[int] = []
        thread: int | None = start
        while thread is not None and thread in graph and thread not in seen:
            seen.add(thread)
            path.append(thread)
            thread = graph[thread].holder
        if thread is not None and thread in path:
            found.append(path[path.index(thread) :])
    return found
