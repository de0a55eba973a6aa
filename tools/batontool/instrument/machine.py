"""How assembly calls the runtime without the compiler's knowledge, on each architecture.

The registers are those that the file `flags` of the architecture keeps free.
"""

import re
from typing import NamedTuple

CALL = re.compile(r"\tcall\t([^\s*@]+)(?:@plt)?$", re.IGNORECASE)


class Machine(NamedTuple):
    call: str  # calls checker_NAME, which keeps all other registers
    note_pc: str  # these two give it its argument
    note_stack: str
    set_word: str  # gives a variable of the runtime's a 32-bit value
    jump_with: str  # goes to checker_library with the address of a struct library_function

    def note_address(self, operand: str) -> str:
        """Gives the next call the address of an instruction's operand in memory."""
        if self is X86_64:
            return f"\tlea\t{operand}, %r11"
        offset, _, base = operand.removesuffix(")").rpartition("(")
        return f"\taddi\tt6,{base},{offset or 0}"

    def announce(self, operand: str, size: int, writes: bool) -> str:
        """Tells of a plain load or store that the compiler has not announced."""
        size_word = self.set_word.format("checker_operand_size", -size if writes else size)
        return f"{self.note_address(operand)}\n{size_word}\n{self.call.format('operand')}\n"


X86_64 = Machine(
    "\tcall\tchecker_{}",
    "\tlea\t0(%rip), %r11",
    "\tmov\t%rsp, %r11",
    "\tmovl\t${1}, {0}(%rip)",
    "\tlea\t{}(%rip), %r11\n\tjmp\tchecker_library",
)
RISCV64 = Machine(
    "\tlla\tt5,checker_{}\n\tjalr\tt5,t5",
    "\tauipc\tt6,0",
    "\tmv\tt6,sp",
    "\tli\tt5,{1}\n\tsw\tt5,{0},t4",
    "\tlla\tt6,{}\n\tjump\tchecker_library,t5",
)
MACHINES = {"x86_64": X86_64, "riscv64": RISCV64}


def callee(line: str) -> str | None:
    match = CALL.match(line)
    return match[1] if match else None
