"""The kernel's own locks and mailboxes pass every schedule, and no planted fault in them does."""

import re
from pathlib import Path

import checking
import pytest
from batontool import check
from batontool.program import target
from harness import ROOT

DRIVER = Path(__file__).with_name("kernel_primitives.c")
CASES = re.findall(r'\{"([a-z-]+)", \w+\}', DRIVER.read_text())

# The file, a piece of one line, what it becomes, and the case that shows the fault.
FAULTS = [
    ("sync/spinlock", "lock_word_acquire(&lock->word);", "", "spinlock-excludes"),
    ("sync/spinlock", "lock_word_release(&lock->word);", "", "spinlock-excludes"),
    ("sync/spinlock", "*place = lock->outer;", "*place = NULL;", "mutex-excludes"),
    ("sync/wait_queue", "while (list_is_linked(", "if (list_is_linked(", "queue-wakes-all"),
    ("sync/wait_queue", "leave(queue, waiter);", "", "semaphore-times-out"),
    ("sync/wait_queue", "return waiter->result;", "return error;", "semaphore-times-out"),
    ("sync/wait_queue", "thread_wake(waiter->thread);", "", "semaphore-excludes"),
    (
        "sync/wait_queue",
        "while (wait_queue_wake_one(",
        "while (!wait_queue_wake_one(",
        "queue-wakes-all",
    ),
    (
        "sync/wait_queue",
        "list_insert_ranked(&queue->waiters, &waiter->place);",
        "list_push_front(&queue->waiters, &waiter->place.link);",
        "semaphore-serves-in-order",
    ),
    ("sync/semaphore", "semaphore->value--;", ";", "semaphore-excludes"),
    ("sync/semaphore", "while (count > 0 && wait", "if (count > 0 && wait", "semaphore-times-out"),
    ("sync/semaphore", "count--;", ";", "semaphore-times-out"),
    ("sync/semaphore", "MIN(count, room)", "count", "semaphore-excludes"),
    ("sync/semaphore", "semaphore->destroyed = true;", "", "semaphore-is-destroyed"),
    ("sync/semaphore", "wait_queue_wake_all(", "wait_queue_wake_one(", "semaphore-is-destroyed"),
    ("sync/mutex", "inherit_lend(mutex->owner);", "", "mutex-lends-priority"),
    ("sync/mutex", "if (mutex->owner) {", "if (mutex->waiters.length) {", "mutex-excludes"),
    ("sync/inherit", "propagate(former_owner);", "", "mutex-lends-priority"),
    (
        "sync/condvar",
        "mutex_unlock(mutex);",
        "spin_release(&condvar->lock); mutex_unlock(mutex); spin_acquire(&condvar->lock);",
        "condvar-loses-no-signal",
    ),
    ("sync/condvar", "wait_queue_wake_all(", "wait_queue_wake_one(", "condvar-wakes-all"),
    ("ipc/mailbox", "mailbox->queued < mailbox->capacity && !send", "!send", "mailbox-times-out"),
    ("ipc/mailbox", "wait_queue_wake(&mailbox->senders, first, 0);", "", "mailbox-keeps-order"),
    ("ipc/mailbox", "wait_queue_wake_all(&mailbox->senders, error);", "", "mailbox-is-closed"),
    ("ipc/mailbox", "receive->refusal = error;", "", "inbox-hears-of-the-end"),
    ("ipc/inbox", "inbox->ended = true;", "", "inbox-hears-of-the-end"),
]


def build(folder, arch, *replacements):
    files = [str(file) for file in (DRIVER, *replacements)]
    return check.build(target.resolve(files), arch, folder, in_kernel=True)


@pytest.fixture(scope="module")
def drivers(tmp_path_factory):
    built = {}

    def driver(arch):
        if arch not in built:
            built[arch] = build(tmp_path_factory.mktemp("driver"), arch)
        return built[arch]

    return driver


@pytest.mark.parametrize("case, arch", checking.on_both(CASES, ["semaphore-is-destroyed"]))
def test_primitive_passes_every_schedule(drivers, case, arch):
    result = checking.search(drivers(arch), case, schedules=200000)
    assert result.verdict == "ok" and result.exhaustive, checking.told(result)
    assert result.schedules > 1


@pytest.mark.parametrize("name, old, new, case", FAULTS)
def test_planted_fault_is_caught(tmp_path, name, old, new, case):
    changed = checking.plant(ROOT / f"kernel/{name}.c", old, new, tmp_path)
    result = checking.search(build(tmp_path, "x86_64", changed), case)
    assert result.verdict == "bug" and result.locations, checking.told(result)
