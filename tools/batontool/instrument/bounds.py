"""Leaves a gap after each global variable, and lists them all for tools/checker/core/bounds.c."""

import re

SMALLEST_GAP, LARGEST_GAP = 64, 4096
COMMON = re.compile(r"\t\.comm\t(?!\.L)([^\s,]+),(\d+),(\d+)$")
SIZE = re.compile(r"\t\.size\t(?!\.L)([^\s,]+), (\d+)$")
CONTENTS = re.compile(r"\t\.(zero|byte|value|half|long|word|quad|dword|string|ascii|base64)\t")
SECTION = re.compile(r"\t\.(section\t.*|text|data|bss)$")
ORDINARY = re.compile(r"\t\.(data|bss|section\t\.s?(data|bss)(\.rel[a-z.]*)?(,\"aw\".*)?)$")


def add_gaps(assembly: str) -> str:
    lines = assembly.split("\n")
    rows, is_ordinary = [], False
    for index, line in enumerate(lines):
        if SECTION.match(line):
            is_ordinary = bool(ORDINARY.match(line))
        found = COMMON.match(line) or (SIZE.match(line) if is_ordinary else None)
        if not found:
            continue
        name, size = found[1], int(found[2])
        gap = max(SMALLEST_GAP, min(size, LARGEST_GAP))
        if found.re is COMMON:
            lines[index] = f"\t.comm\t{name},{size + gap},{found[3]}"
        elif lines[index + 1] == f"{name}:":
            end = index + 1
            while CONTENTS.match(lines[end + 1]):
                end += 1
            lines[end] += f"\n\t.zero\t{gap}"
        else:
            continue
        rows.append(f"\t.quad\t{name}, {size}, {gap}\n")
    return "\n".join(lines) + '\t.section\tprogram_globals,"a"\n\t.balign\t8\n' + "".join(rows)
