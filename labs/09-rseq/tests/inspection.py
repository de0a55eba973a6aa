"""Reads the stack's machine code."""

import re

from batontool.lab.builder import Builder
from batontool.lab.confine import Failed
from batontool.lab.machine_code import functions

FORBIDDEN = r"lock |xchg .*\(|cmpxchg|syscall|amo|lr\.|sc\.|ecall"


def has_no_atomics(builder: Builder) -> None:
    compiled = builder.user_objects(builder.work.lab.programs["stacks"])[0]
    for function, lines in functions(builder, compiled).items():
        for line in lines:
            if re.match(FORBIDDEN, line):
                raise Failed(f"{function}() has `{line}`. A sequence needs only loads and stores.")
