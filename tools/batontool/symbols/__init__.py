"""Reads ELF files: their symbols, source lines, types and stack frames."""
