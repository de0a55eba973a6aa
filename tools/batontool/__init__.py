"""The host side of Baton: everything behind the `baton` command."""

VERSION = "2.0"
