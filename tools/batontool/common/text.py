"""Makes text that came from a program, or from a file's name, safe to show on a terminal."""

LAYOUT = "\n\t"


def printable(text: str, keep: str = "") -> str:
    """Spells out control characters, other than those in `keep`, and undecodable bytes."""
    return "".join(c if c.isprintable() or c in keep else _spell(ord(c)) for c in text)


def _spell(code: int) -> str:
    if 0xDC80 <= code <= 0xDCFF:  # how Python holds a byte that is not UTF-8
        code -= 0xDC00
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"
