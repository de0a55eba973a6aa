"""The framing of gdb's remote protocol: `$payload#checksum`, and a lone byte for Ctrl-C."""

import contextlib
import os
import re
import select
import socket
from collections.abc import Iterator
from pathlib import Path

INTERRUPT = b"\x03"
PACKET = re.compile(rb"\$([^#]*)#..", re.S)


class Closed(Exception):
    """The other side of a channel has gone."""

    def __init__(self, channel: "Channel") -> None:
        self.channel = channel


class Channel:
    """Sockets lose nothing, so checksums are sent but never checked."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._unread = b""

    def fileno(self) -> int:
        return self._connection.fileno()

    def send(self, text: str) -> None:
        payload = text.encode("latin-1")
        self.send_bytes(b"$%s#%02x" % (payload, sum(payload) % 256))

    def send_bytes(self, data: bytes) -> None:
        try:
            self._connection.sendall(data)
        except OSError:
            raise Closed(self) from None

    def is_readable(self) -> bool:
        return bool(select.select([self], [], [], 0)[0])

    def has_packet(self) -> bool:
        return bool(PACKET.search(self._unread))

    def fill(self) -> None:
        """Waits for more bytes."""
        try:
            data = self._connection.recv(1 << 16)
        except OSError:
            data = b""
        if not data:
            raise Closed(self)
        self._unread += data

    def take(self) -> str | None:
        """The next packet, if all of it has come."""
        match = PACKET.search(self._unread)
        if not match:
            return None
        self._unread = self._unread[match.end() :]
        return match[1].decode("latin-1")

    def receive(self) -> str:
        while (packet := self.take()) is None:
            self.fill()
        return packet

    def take_interrupt(self) -> bool:
        found = INTERRUPT in self._unread
        self._unread = self._unread.replace(INTERRUPT, b"")
        return found


def escape(text: str) -> str:
    """For the replies that carry any bytes."""
    return re.sub(r"[#$}*]", lambda match: "}" + chr(ord(match[0]) ^ 0x20), text)


def unescape(text: str) -> str:
    return re.sub(r"(?s)}(.)", lambda match: chr(ord(match[1]) ^ 0x20), text)


@contextlib.contextmanager
def private_listener(folder: Path, name: str) -> Iterator[tuple[socket.socket, str]]:
    """A socket in a private folder, and a path to it that is short and plain, as sockets need."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        path = f"/proc/{os.getpid()}/fd/{descriptor}/{name}"
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(path)
            listener.listen()
            yield listener, path
    finally:
        os.close(descriptor)
