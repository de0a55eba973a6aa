"""Well-formed inputs, from which the fuzzers start."""

import struct
import subprocess


def elf(folder):
    source = "int zeroes[2000], one = 1; void _start(void) { zeroes[one]++; }"
    command = ["x86_64-linux-gnu-gcc", "-xc", "-", "-nostdlib", "-static", "-s"]
    command += ["-Wl,-z,noseparate-code", "-o", folder / "sample.elf"]
    subprocess.run(command, input=source.encode(), check=True)
    return (folder / "sample.elf").read_bytes()


def device_tree(folder):
    board = f"virt,dumpdtb={str(folder / 'tree').replace(',', ',,')}"
    command = ["qemu-system-riscv64", "-nodefaults", "-nic", "none", "-display", "none"]
    subprocess.run(
        [*command, "-smp", "4", "-machine", board], check=True, capture_output=True, timeout=60
    )
    tree = (folder / "tree").read_bytes()
    strings, size = (int.from_bytes(tree[at:][:4], "big") for at in (12, 32))
    return (tree[:4] + (strings + size).to_bytes(4, "big") + tree[8:])[: strings + size]


def acpi(folder):
    """A small machine's memory: Multiboot2's tags at 8, and a table at each 256 bytes."""

    def table(name, body):
        return (name + struct.pack("<I", 36 + len(body))).ljust(36, b"\0") + body

    memory_map = struct.pack("<IIIIQQII", 6, 40, 24, 0, 1 << 20, 1 << 26, 1, 0)
    root_pointer = struct.pack("<II16sI4x", 14, 28, b"RSD PTR ", 256)
    tags = memory_map + root_pointer + struct.pack("<II", 0, 8)
    processors = b"".join(struct.pack("<BBBBI", 0, 8, n, n, 1) for n in range(10))
    lines = struct.pack("<BBHII", 1, 12, 0, 0xFEC00000, 0) + struct.pack("<4BIH", 2, 10, 0, 4, 4, 0)
    parts = [
        struct.pack("<8xII", 8 + len(tags), 0) + tags,
        table(b"RSDT", struct.pack("<II", 512, 768)),
        table(b"APIC", struct.pack("<II", 0xFEE00000, 1) + processors + lines),
        table(b"FACP", struct.pack("<4xI20xI8xI", 1024, 0x604, 0x608)),
    ]
    return b"".join(part.ljust(256, b"\0") for part in parts) + table(
        b"DSDT", b"\x08_S5_\x12\6\4\x0a\5"
    )
