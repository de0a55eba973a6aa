"""The peer: Debian's Linux kernel, unpacked rather than installed, with the benchmark as init."""

import contextlib
import dataclasses
import re
import subprocess
from pathlib import Path

from batontool.common.errors import BatonError
from batontool.common.tree import scratch_folder, workshop
from batontool.machine.boot import Machine
from batontool.machine.qemu import Qemu

from . import guest

METAPACKAGE = "linux-image-amd64"


def _run(*command: str, folder: Path, given: bytes = b"") -> bytes:
    result = subprocess.run(command, cwd=folder, input=given, capture_output=True)
    if result.returncode != 0:
        raise BatonError(f"{' '.join(command)} failed:\n{result.stderr.decode(errors='replace')}")
    return result.stdout


def kernel() -> Path:
    """Downloads the package once, into build/linux/."""
    folder = workshop() / "build/linux"
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.glob("vmlinuz-*")):
        with scratch_folder() as scratch:
            depends = _run("apt-cache", "depends", METAPACKAGE, folder=scratch).decode()
            package = re.search(r"Depends: (linux-image-\S+)", depends)
            if not package:
                raise BatonError(f"apt does not know {METAPACKAGE}; run `apt-get update` on Debian")
            _run("apt-get", "download", package[1], folder=scratch)
            unpack = "dpkg-deb --fsys-tarfile ./*.deb | tar -x --wildcards './boot/vmlinuz-*'"
            _run("sh", "-c", unpack, folder=scratch)
            image = next(scratch.glob("boot/vmlinuz-*"))
            (folder / image.name).write_bytes(image.read_bytes())
    return next(folder.glob("vmlinuz-*"))


def measure(machine: Machine, *arguments: str) -> guest.Results:
    """Boots with Baton's own QEMU command line, to which only the kernel to load is added."""
    with guest.prepared(machine, ["bench"]) as boot, scratch_folder() as scratch:
        assert boot.program
        (scratch / "init").write_bytes(boot.program.image.read_bytes())
        (scratch / "init").chmod(0o755)
        archive = scratch / "initrd"
        archive.write_bytes(_run("cpio", "-o", "-H", "newc", folder=scratch, given=b"init\n"))
        settings = f"console=ttyS0 quiet panic=-1 -- {' '.join(arguments)}"
        extra = ["-kernel", str(kernel()), "-initrd", str(archive), "-append", settings]
        boot = dataclasses.replace(boot, qemu_arguments=extra)
        with contextlib.closing(Qemu(boot, scratch)) as qemu:
            return guest.parse(guest.read_until(qemu, b"\ndone\r\n"))
