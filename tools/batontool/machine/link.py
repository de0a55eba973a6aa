"""The framing of the serial port between the kernel and us; see docs/host-link.md."""

from collections.abc import Iterator

ESCAPE = b"\xfe"
GREETING = ESCAPE + b"BATON"

# Streams from the kernel. FIRMWARE is our name for what comes before the greeting.
FIRMWARE, OUTPUT, ERROR, REPORT, FILE, CONTROL = "", "o", "e", "r", "f", "c"

# To the kernel.
INPUT_CHUNK = 4096
END_OF_ANSWER = ESCAPE + b"k"
END_OF_INPUT = ESCAPE + b"z"
INTERRUPT = ESCAPE + b"i"
DEBUGGER_SIGNAL = ESCAPE + b"s"
TIME_IS_UP = ESCAPE + b"t"


def encode(data: bytes) -> bytes:
    return data.replace(ESCAPE, ESCAPE + ESCAPE)


class Decoder:
    """Splits the kernel's bytes into streams, wherever the reads happen to end."""

    def __init__(self) -> None:
        self.greeted = False
        self._stream = REPORT
        self._pending = b""  # the start of a greeting or of an escape
        self._line = b""  # the start of a control line

    def feed(self, data: bytes) -> Iterator[tuple[str, bytes]]:
        """Yields (stream, bytes). Control lines come whole, one at a time, without the newline."""
        for stream, piece in self._split(data):
            if stream == CONTROL:
                *lines, self._line = (self._line + piece).split(b"\n")
                yield from ((CONTROL, line) for line in lines)
            elif piece:
                yield stream, piece

    def _split(self, data: bytes) -> Iterator[tuple[str, bytes]]:
        data, self._pending = self._pending + data, b""
        if not self.greeted:
            before, greeting, data = data.partition(GREETING)
            if not greeting:
                start = before.rfind(ESCAPE)
                if start >= 0 and GREETING.startswith(before[start:]):
                    before, self._pending = before[:start], before[start:]
            self.greeted = bool(greeting)
            yield FIRMWARE, before
        plain = bytearray()
        position = 0
        while (escape := data.find(ESCAPE, position)) >= 0:
            plain += data[position:escape]
            position = escape + 2
            if position > len(data):
                self._pending = ESCAPE
            elif data[escape + 1] == ESCAPE[0]:
                plain += ESCAPE
            else:
                yield self._stream, bytes(plain)
                plain.clear()
                self._stream = chr(data[escape + 1])
        yield self._stream, bytes(plain) + data[position:]
