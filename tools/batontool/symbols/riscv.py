"""Finds a frame's layout from RISC-V code, because its C library has almost no unwind tables.

A compiler gives each instruction one layout, whichever path leads there. So it is enough to follow
one path from the function's entry, and note what it does to sp, s0 and ra.
"""

import re
from collections import deque
from dataclasses import dataclass, replace

from .frame import Frame
from .image import CALLS, Instruction


@dataclass(frozen=True)
class State:
    depth: int | None = 0  # from sp to the frame's top; None after alloca()
    frame_pointer_depth: int | None = None  # the same for s0, while it points into the frame
    return_slot: int | None = None
    frame_pointer_slot: int | None = None
    constant: tuple[str, int] = ("", 0)  # a register and its value: large frames are made with one


def frame_at(code: list[Instruction], address: int) -> Frame | None:
    """`code` is one whole function."""
    goal = max((i for i, step in enumerate(code) if step.address <= address), default=-1)
    state = _states(code).get(goal)
    if state is None:
        return None
    size = state.frame_pointer_depth if state.depth is None else state.depth
    if size is None:
        return None
    return Frame(size, state.depth is None, state.return_slot, state.frame_pointer_slot)


def _states(code: list[Instruction]) -> dict[int, State]:
    """The state before each instruction that can be reached, by its index."""
    index_of = {step.address: index for index, step in enumerate(code)}
    states: dict[int, State] = {}
    paths = deque([(0, State())])
    at_switch = []
    while paths:
        index, state = paths.popleft()
        if index < len(code) and index not in states:
            states[index] = state
            step, after = code[index], _execute(code[index], state)
            if step.mnemonic in CALLS:
                # A call may never return, and then other code follows it. Sure paths go first.
                paths.append((index + 1, after))
            elif step.mnemonic not in ("j", "jr", "ret"):
                paths.appendleft((index + 1, after))
            if step.mnemonic[0] == "b" or step.mnemonic == "j":
                if (target := step.target) in index_of:
                    paths.appendleft((index_of[target], after))
            if step.mnemonic == "jr":
                at_switch.append(state)
        if not paths and at_switch:
            # What is left is reached through a table of cases, which we cannot read.
            deepest = max(at_switch, key=lambda state: state.return_slot is not None)
            paths.extend((index, deepest) for index in range(len(code)) if index not in states)
            at_switch.clear()
    return states


def _execute(step: Instruction, state: State) -> State:
    first, *rest = re.split(r"[,()]", step.operands.partition(" ")[0])
    if step.mnemonic == "sd" and rest[1] == "sp" and state.depth is not None:
        slot = int(rest[0]) - state.depth
        if first == "ra" and state.return_slot is None:
            return replace(state, return_slot=slot)
        if first == "s0" and state.frame_pointer_slot is None:
            return replace(state, frame_pointer_slot=slot)
    elif step.mnemonic in ("lui", "li") and first in ("t0", "t1"):
        value = int(rest[0], 0)
        if step.mnemonic == "lui":
            value = ((value ^ 0x80000) - 0x80000) << 12
        return replace(state, constant=(first, value))
    elif step.mnemonic in ("add", "addi", "mv") and first in ("sp", "s0", state.constant[0]):
        return _add(first, rest[0], rest[1] if rest[1:] else "0", state)
    elif first == "sp" and step.mnemonic != "sd":
        return replace(state, depth=None)
    return state


def _add(destination: str, source: str, operand: str, state: State) -> State:
    register, constant = state.constant
    amount = constant if operand == register else None if operand[0].isalpha() else int(operand)
    if destination == register:
        known = source == register and amount is not None
        return replace(state, constant=(register, constant + (amount or 0)) if known else ("", 0))
    before = {"sp": state.depth, "s0": state.frame_pointer_depth}.get(source)
    depth = None if before is None or amount is None else before - amount
    if destination == "s0":
        return replace(state, frame_pointer_depth=depth)
    if depth == 0:  # the epilogue has restored every register
        return State()
    return replace(state, depth=depth)
