"""The host side of Baton: everything behind the `baton` command."""

VERSION = "1.0"
