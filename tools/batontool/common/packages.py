"""Names the package to install when a tool is missing. The list is tools/packages.txt."""

import shutil
import subprocess

from .errors import BatonError
from .tree import ROOT


def missing(*groups: str) -> list[str]:
    """The packages of these groups that this machine lacks."""
    command = [str(ROOT / "tools/setup"), "--missing", *groups]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def install(*groups: str) -> None:
    """Installs them, or asks first, as `make run` does. It prints only to standard error."""
    subprocess.run([ROOT / "tools/setup", *groups], stdout=2)


def advice(names: list[str]) -> str:
    return f"on Debian or Ubuntu, run: sudo apt-get install {' '.join(names)}"


def require(*groups: str) -> None:
    """Raises if these groups lack a package. Slow: call it to explain a failure."""
    if names := missing(*groups):
        raise BatonError(f"some packages are missing; {advice(names)}")


def find_tool(command: str, *groups: str) -> str:
    """The path of a command that the packages of these groups provide."""
    if path := shutil.which(command):
        return path
    names = missing("base", *groups)
    raise BatonError(f"{command} is not installed; {advice(names) if names else 'install it'}")
