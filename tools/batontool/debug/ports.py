"""What the debugger must know of each architecture. All of it is the hardware's, or Linux's ABI."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

PAGE_SIZE = 4096


@dataclass(frozen=True)
class Entry:
    """A present entry of a page table."""

    address: int
    is_leaf: bool
    writable: bool


def _x86_entry(bits: int, level: int) -> Entry:
    return Entry(bits & 0xF_FFFF_FFFF_F000, level == 0 or bool(bits & 0x80), bool(bits & 2))


def _riscv_entry(bits: int, _level: int) -> Entry:
    return Entry((bits >> 10 & (1 << 44) - 1) << 12, bool(bits & 0xE), bool(bits & 4))


@dataclass(frozen=True)
class Port:
    name: str
    pc: str  # registers, by gdb's names
    sp: str
    arguments: tuple[str, str, str]  # the first three of a function
    call_number: str
    mode: str  # the register whose two lowest bits are the privilege level
    user_mode: int
    cpu_registers: tuple[str, ...]  # those that gdb takes for a thread's, but which are a CPU's
    root: str  # the register that holds the page table
    root_address: Callable[[int], int]
    levels: int
    entry: Callable[[int, int], Entry]
    fields: Mapping[str, tuple[str, ...]]  # what the kernel's structures call a register
    cpu_ids: str  # the field of `platform` that maps the kernel's CPUs to QEMU's
    trap_entries: Mapping[str, int]  # where traps arrive: a symbol, and how many bytes from it
    trap_code: tuple[str, str]  # the symbols between which traps arrive and return
    trap_return: bytes  # the instruction
    saved_word: int  # how far below sp, at that instruction, the trap's entry has saved a register
    saved_first: str  # the field of a trap frame that holds that register
    watches_before: bool  # a watchpoint stops before the instruction, and not after it
    system_call: bytes
    sigreturn: int
    sigreturn_pc: int  # the place of the interrupted pc above sp, at that call
    touch: bytes  # writes to the word that its first argument names, and leaves it as it was
    loop: bytes  # jumps to itself


PORTS = {
    "x86_64": Port(
        name="x86_64",
        pc="rip",
        sp="rsp",
        arguments=("rdi", "rsi", "rdx"),
        call_number="rax",
        mode="cs",
        user_mode=3,
        cpu_registers=("gs_base", "k_gs_base", "cr0", "cr2", "cr3", "cr4", "cr8", "efer"),
        root="cr3",
        root_address=lambda cr3: cr3 & ~0xFFF,
        levels=4,
        entry=_x86_entry,
        fields={"rip": ("pc",), "rsp": ("sp",), "eflags": ("rflags",)},
        cpu_ids="apic_ids",
        trap_entries={"trap_stubs": 48 * 16, "nmi_entry": 1, "turn_entry": 1},
        trap_code=("trap_stubs", "nmi_entry"),
        trap_return=bytes.fromhex("48cf"),
        saved_word=3 * 8,
        saved_first="rcx",
        watches_before=False,
        system_call=bytes.fromhex("0f05"),
        sigreturn=15,
        sigreturn_pc=168,
        touch=bytes.fromhex("f0830f00"),  # lock orl $0, (%rdi)
        loop=bytes.fromhex("ebfe"),
    ),
    "riscv64": Port(
        name="riscv64",
        pc="pc",
        sp="sp",
        arguments=("a0", "a1", "a2"),
        call_number="a7",
        mode="priv",
        user_mode=0,
        cpu_registers=(),
        root="satp",
        root_address=lambda satp: (satp & (1 << 44) - 1) << 12,
        levels=3,
        entry=_riscv_entry,
        fields={"pc": ("ra",), "fp": ("s0",)},
        cpu_ids="harts",
        trap_entries={"trap_entry": 1},
        trap_code=("trap_entry", "overflow"),
        trap_return=bytes.fromhex("73002010"),
        saved_word=33 * 8,
        saved_first="ra",
        watches_before=True,
        system_call=bytes.fromhex("73000000"),
        sigreturn=139,
        sigreturn_pc=128 + 176,
        touch=bytes.fromhex("2f200540"),  # amoor.w zero, zero, (a0)
        loop=bytes.fromhex("6f000000"),
    ),
}
