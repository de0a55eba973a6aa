"""Makes a student edition: a Baton that works, but holds no source of the chosen labs' solutions.

The kernel needs that code in order to boot, so it is kept as compiled objects in labs/sealed/,
which tools/make/labs.mk puts in place of the files' own.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import packages
from ..errors import BatonError
from ..tree import ARCHITECTURES, ROOT
from . import course, starter
from .manifest import File, Lab

SEALED = "labs/sealed"
VARIANTS = re.compile(r"^[^\n]*struct baton_variant variants\[\].*?^\};\n", re.M | re.S)


def export(labs: Sequence[Lab], place: Path) -> None:
    if os.path.lexists(place) and (not place.is_dir() or any(place.iterdir())):
        raise BatonError(f"{place} is not empty, and nothing in it was changed; name a new folder")
    if any(place.resolve().is_relative_to(ROOT / part) for part in course.CODE + course.EXTRAS):
        raise BatonError(f"{place} is among Baton's own files; name a folder elsewhere")
    if (ROOT / SEALED).exists() or any(map(starter.is_withheld, labs)):
        raise BatonError("this is a student edition already; export from the full Baton")
    # Until it is whole, the copy holds solutions, and must not be taken for the edition.
    with tempfile.TemporaryDirectory(prefix="baton-") as name:
        tree = Path(name, "baton")
        course.copy_to(tree)
        secrets = {source: lab for lab in labs for source in _withhold(lab, tree)}
        for arch in ARCHITECTURES if secrets else ():
            _seal(list(secrets), arch, tree)
        for source, lab in secrets.items():
            _blank(tree / source, lab)
        shutil.rmtree(tree / "build", ignore_errors=True)
        for cache in list(tree.rglob("__pycache__")):
            shutil.rmtree(cache)
        shutil.copytree(tree, place, dirs_exist_ok=True)


def _withhold(lab: Lab, tree: Path) -> list[str]:
    """Puts the starters in place of the lab's own solutions. Returns the C files left to seal."""
    home = tree / "labs" / lab.name
    for folder in ("work", "proof"):
        shutil.rmtree(home / folder, ignore_errors=True)
    secrets = list(lab.revealed_by)
    for file in lab.files.values():
        path = home / starter.WITHHELD / file.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(starter.starter(lab, file), encoding="utf-8")
        if file.replaces_kernel_code:
            secrets.append(_outline(file, tree) if file.source.endswith(".h") else file.source)
    return secrets


def _outline(file: File, tree: Path) -> str:
    """Moves a header's inline solutions to a new C file beside it, and returns that."""
    header = tree / file.source
    text = header.read_text(encoding="utf-8")
    definitions = [f'#include "{header.name}"\n']
    for name in file.stubs:
        found = starter.find_function(text, name, file.source)
        head = re.sub(r"^(INLINE|static inline) ", "", found["head"])
        definitions.append(f"{head}\n{{\n{found['body']}}}\n")
        text = f"{text[: found.start('head')]}{head};\n{text[found.end() :]}"
    header.write_text(text, encoding="utf-8")
    source = f"{file.source.removesuffix('.h')}_sealed.c"
    (tree / source).write_text("\n".join(definitions), encoding="utf-8")
    return source


def _seal(sources: Sequence[str], arch: str, tree: Path) -> None:
    """Compiles every object that any build makes of these files, and keeps it without its lines."""
    endings = tuple(f"/{stem}.o" for source in sources for stem in (source, source[:-2]))
    make = [packages.find_tool("make"), "-s", f"-j{len(os.sched_getaffinity(0))}", f"ARCH={arch}"]
    objects: set[str] = set()
    for variant in ("CHECKED=0", "CHECKED=1"):
        known = _run([*make, variant, "lab-objects"], tree).split()
        if wanted := {name for name in known if name.endswith(endings)} - objects:
            _run([*make, variant, *sorted(wanted)], tree)
        objects |= wanted
    for name in objects:
        sealed = tree / SEALED / Path(name).relative_to("build")
        sealed.parent.mkdir(parents=True, exist_ok=True)
        _run([packages.find_tool(f"{arch}-linux-gnu-strip", arch), "-g", name, "-o", sealed], tree)


def _blank(path: Path, lab: Lab) -> None:
    table = VARIANTS.search(path.read_text(encoding="utf-8"))
    path.write_text(
        f"/* This edition has only a compiled copy of this file, in {SEALED}/. */\n"
        f'#error "this source is withheld, because it would give away lab {lab.name}"\n'
        + (f"\n/* For `baton list`. */\n{table[0]}" if table else ""),
        encoding="utf-8",
    )


def _run(command: Sequence[str | Path], tree: Path) -> str:
    environment = {"PATH": os.environ.get("PATH", os.defpath)}
    done = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
    if done.returncode != 0:
        packages.require("base", *ARCHITECTURES)
        raise BatonError(f"the edition does not build:\n{done.stderr.rstrip()}")
    return done.stdout
