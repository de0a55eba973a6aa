"""A function that gdb calls in the program or the kernel, as for `print f(x)`."""

from collections.abc import Callable, Sequence

from .holds import Holds
from .kernel import Kernel, Thread
from .view import Registers, View


class Calls:
    def __init__(
        self, kernel: Kernel, view: View, holds: Holds, say: Callable[[str], None]
    ) -> None:
        self._kernel = kernel
        self._view = view
        self._holds = holds
        self._say = say
        self.callees: Sequence[int] = ()  # the addresses of the functions, outermost first
        self.were_made = False
        self._caller = 0
        self._kept_out: set[int] = set()  # the threads that are held until the call ends
        self._of_cpu: Registers = {}  # as they were before the call

    def note(self, caller: Thread, callees: Sequence[int]) -> None:
        """Before and after each call."""
        if callees and not self.callees:
            shown = self._view.registers(caller)
            self._of_cpu = {n: shown[n] for n in self._kernel.port.cpu_registers if n in shown}
        self._caller, self.callees = caller.id, callees
        self.were_made |= bool(callees)
        self.let_in()

    def let_in(self) -> None:
        """Ends what keep_out() began, unless a call is still going on."""
        while not self.callees and self._kept_out:
            self._holds.end(self._kept_out.pop(), at_once=True)

    def is_restoring_cpu(self, name: str, value: bytes) -> bool:
        """After a call, gdb puts back every register. But some belong to a CPU and not to the
        thread, which may be on another CPU by then, or no longer in the kernel."""
        return self._of_cpu.get(name) == value

    def is_disturbed_by(self, thread: Thread) -> bool:
        return bool(self.callees) and thread.id != self._caller

    def keep_out(self, thread: Thread) -> bool:
        """For a thread that has met a breakpoint. If the call is for that breakpoint's condition,
        gdb would crash. So the thread waits until the call is over. False if it cannot."""
        if thread.cpu is None or not self._kernel.in_user_mode(thread.cpu):
            self._say(f"(During a call, thread {thread.id} went past a breakpoint.)\n")
            return False
        self._holds.add(thread)
        self._kept_out.add(thread.id)
        return True
