"""Reads ELF files. No other folder knows their format, or that of DWARF.

    elf.py       headers, segments and the symbol table; read directly, since every run needs them
    dwarf.py     types, variables and line tables; read by pyelftools
    image.py     one file, and all that can be asked about an address in it
    frame.py     unwind tables

Three jobs go to binutils. pyelftools has no disassembler and no demangler. And it takes seconds
over the unwind tables or the inlined calls of a static program, where binutils take milliseconds.
"""
