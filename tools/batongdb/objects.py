"""Says in a few words how a lock, a semaphore or a mailbox stands."""

from collections.abc import Callable
from dataclasses import dataclass

import gdb
from batontool.run.waits import title

from . import glibc, kernel, waits


@dataclass(frozen=True)
class Summary:
    kind: str
    name: str
    state: str = ""
    holder: int | None = None
    waiters: tuple[int, ...] = ()

    def __str__(self) -> str:
        parts = [self.state, "" if self.holder is None else f"held by thread {self.holder}"]
        if self.waiters:
            parts.append(f"waiting: {', '.join(f'thread {id}' for id in self.waiters)}")
        return f"{title(self.kind, self.name)}: {'; '.join(filter(None, parts)) or 'nobody waits'}"


def _waiters(queue: gdb.Value) -> tuple[int, ...]:
    kind = kernel.type_named("struct waiter", "wait_queue_init")
    places = (
        kernel.container(at, kind["place"].type, "link") for at in kernel.links(queue["waiters"])
    )
    return tuple(int(kernel.container(p.address, kind, "place")["thread"]["id"]) for p in places)


def _name(queue: gdb.Value) -> str:
    return kernel.text(queue["label"]["name"])


def _holder(queue: gdb.Value) -> int | None:
    return int(queue["label"]["holder"]) or None


def _spinlock(lock: gdb.Value) -> Summary:
    holder = lock["holder"]
    state = "locked" if holder else "free"
    return Summary(
        "spinlock", kernel.text(lock["name"]), state, int(holder["id"]) if holder else None
    )


def _wait_queue(queue: gdb.Value) -> Summary:
    kind = kernel.text(queue["label"]["kind"]) or "wait queue"
    return Summary(kind, _name(queue), "", _holder(queue), _waiters(queue))


def _semaphore(semaphore: gdb.Value) -> Summary:
    queue = semaphore["waiters"]
    state = "destroyed" if semaphore["destroyed"] else f"value {int(semaphore['value'])}"
    return Summary("semaphore", _name(queue), state, _holder(queue), _waiters(queue))


def _mutex(mutex: gdb.Value) -> Summary:
    queue, owner = mutex["waiters"], int(mutex["owner"]["id"]) if mutex["owner"] else None
    return Summary("mutex", _name(queue), "locked" if owner else "free", owner, _waiters(queue))


def _mailbox(mailbox: gdb.Value) -> Summary:
    senders, receivers = _waiters(mailbox["senders"]), _waiters(mailbox["receivers"])
    state = f"{int(mailbox['queued'])} of {int(mailbox['capacity'])} messages"
    name = _name(mailbox["senders"])
    return Summary(
        "mailbox", name, "closed" if mailbox["closed"] else state, None, senders + receivers
    )


def _thread(thread: gdb.Value) -> Summary:
    state = waits.state_of(thread)
    if state == "blocked":
        state = f"waits for {waits.labelled(thread['waits_for']).what}"
    else:
        state += f" on CPU {int(thread['cpu']['index'])}"
    return Summary(f"thread {int(thread['id'])}", kernel.text(thread["name"]), state)


def _process(process: gdb.Value) -> Summary:
    state = "exiting" if process["exiting"] else f"{int(process['thread_count'])} threads"
    return Summary(f"process {int(process['id'])}", kernel.text(process["name"]), state)


def _cpu(cpu: gdb.Value) -> Summary:
    state = f"runs thread {int(cpu['running']['id'])}; {int(cpu['ready_count'])} ready"
    return Summary(f"CPU {int(cpu['index'])}", "", state)


def _message(message: gdb.Value) -> Summary:
    state = f"{int(message['size'])} bytes from thread {int(message['sender'])}"
    return Summary("message", "", state)


KERNEL_KINDS: dict[str, Callable[[gdb.Value], Summary]] = {
    "spinlock": _spinlock,
    "wait_queue": _wait_queue,
    "semaphore": _semaphore,
    "mutex": _mutex,
    "condvar": lambda condvar: _wait_queue(condvar["waiters"]),
    "mailbox": _mailbox,
    "message": _message,
    "thread": _thread,
    "process": _process,
    "cpu": _cpu,
}
LIBRARY_KINDS: dict[str, Callable[[gdb.Value], Summary]] = {
    "pthread_mutex_t": lambda mutex: Summary("mutex", "", *glibc.mutex_state(mutex)),
    "mtx_t": lambda mutex: Summary("mutex", "", *glibc.mutex_state(mutex)),
    "pthread_rwlock_t": lambda lock: Summary("read-write lock", "", *glibc.rwlock_state(lock)),
    "sem_t": lambda semaphore: Summary("semaphore", "", *glibc.semaphore_state(semaphore)),
}


def kind_of(kind: gdb.Type) -> str | None:
    """The key of this type in one of the two tables."""
    while kind.code == gdb.TYPE_CODE_TYPEDEF:
        if kind.name in LIBRARY_KINDS:
            return str(kind.name)
        kind = kind.target()
    is_ours = kind.code == gdb.TYPE_CODE_STRUCT and kind.objfile == kernel.objfile()
    return str(kind.tag) if is_ours and kind.tag in KERNEL_KINDS else None


def summarize(value: gdb.Value) -> Summary | None:
    """None also if it is not set up yet, or if a lab has given it other fields."""
    kind = kind_of(value.type)
    try:
        return (KERNEL_KINDS | LIBRARY_KINDS)[kind](value) if kind else None
    except (gdb.error, AttributeError, TypeError):
        return None
