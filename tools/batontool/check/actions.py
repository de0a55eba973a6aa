"""What a thread does in a step, and the words for it. tools/checker/core/action.h has the names."""

import enum
from collections.abc import Mapping
from typing import Any


class Action(enum.Enum):
    # Memory
    READ = "reads"
    WRITE = "writes"
    USE = "uses"
    UPDATE = "updates"
    FAIL_UPDATE = "fails to update"
    FAIL_UPDATE_SPURIOUSLY = "spuriously fails to update"
    FLUSH = "flushes"
    FENCE = "fences"
    FREE = "frees"
    RUN_ASSEMBLY = "runs assembly"
    # Threads and processes
    START = "starts"
    JOIN = "joins"
    TRY_JOIN = "tries to join"
    CANCEL = "cancels"
    BE_CANCELLED = "is cancelled at"
    RETURN = "returns"
    RETURN_FROM_MAIN = "returns from main"
    END = "ends"
    EXIT = "exits"
    FORK = "forks"
    WAIT_FOR_CHILD = "waits for"
    FIND_NO_CHILD = "finds that no child has ended"
    # What a thread does by itself
    COMPUTE = "computes"
    LOOP = "loops"
    CHOOSE = "chooses"
    SLEEP = "sleeps"
    YIELD = "yields"
    PRINT = "prints"
    GET_EINVAL = "gets EINVAL"
    # Any object
    INITIALISE = "initialises"
    SET_UP = "sets up"
    DESTROY = "destroys"
    LOOK_AT = "looks at"
    WAKE = "wakes at"
    WAKE_SPURIOUSLY = "wakes spuriously at"
    TIME_OUT = "times out at"
    WOULD_WAIT = "would have to wait for"
    # Locks
    LOCK = "locks"
    FAIL_LOCK = "fails to lock"
    UNLOCK = "unlocks"
    FAIL_UNLOCK = "fails to unlock"
    RELOCK = "wakes, and locks"
    READ_LOCK = "read-locks"
    WRITE_LOCK = "write-locks"
    ASK_WRITE_LOCK = "asks to write-lock"
    # Condition variables, barriers and pthread_once()
    WAIT = "waits on"
    SIGNAL = "signals"
    BROADCAST = "broadcasts on"
    SIGNAL_NOBODY = "signals nobody at"
    ARRIVE = "arrives at"
    ARRIVE_LAST = "is the last to arrive at"
    PASS_ONCE = "passes"
    BEGIN_ONCE = "is the first at"
    COMPLETE_ONCE = "completes"
    # Semaphores
    TAKE = "takes"
    FAIL_TAKE = "fails to take"
    QUEUE = "queues at"
    POST = "posts"
    UNDO = "undoes its changes to"
    REMOVE = "removes"
    # Futexes, and the kernel's wait queues
    FIND_NEW_VALUE = "finds a new value in"
    WAKE_WAITER = "wakes a waiter at"
    WAKE_NOBODY = "wakes nobody at"
    REQUEUE = "requeues from"
    BLOCK = "blocks on"
    END_WAIT = "ends the wait on"
    # Messages
    SEND = "sends to"
    FAIL_SEND = "fails to send to"
    WAIT_TO_SEND = "waits to send to"
    RECEIVE = "receives from"
    FAIL_RECEIVE = "finds nothing in"
    WAIT_TO_RECEIVE = "waits to receive from"
    LOOK_FOR_MESSAGE = "looks for"
    LEAVE = "leaves"
    HAS_LEFT = "has left"
    # Files, pipes and mappings
    OPEN = "opens"
    READ_FROM = "reads from"
    WRITE_TO = "writes to"
    FIND_END = "finds the end of"
    SEEK = "seeks in"
    RESIZE = "sets the size of"
    CLOSE_READ_END = "closes the read end of"
    CLOSE_WRITE_END = "closes the write end of"
    MAP = "maps"
    UNMAP = "unmaps"
    PROTECT = "changes the rights of"
    # Signals and timers
    SEND_SIGNAL = "sends a signal to"
    GET_SIGNAL = "gets a signal"
    GET_SIGNAL_EARLY = "gets a signal just before it waits"
    WAIT_FOR_SIGNAL = "waits for a signal"
    SET_SIGNAL_ACTION = "sets a signal's action"
    SET_TIMER = "sets its alarm"
    FIRE = "fires"
    # Where a failed schedule leaves a thread. The runtime does not send these.
    FAIL = "fails"
    STAY_BLOCKED = "waits"


SPURIOUS = (Action.WAKE_SPURIOUSLY, Action.FAIL_UPDATE_SPURIOUSLY)


def action_in(record: Mapping[str, Any], key: str = "action") -> Action | None:
    return Action[record[key]] if key in record else None
