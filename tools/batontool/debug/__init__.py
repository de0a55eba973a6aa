"""`baton debug`. We stand between gdb and QEMU's stub, and show gdb threads where QEMU has CPUs.

    gdb <-> server.py -> control.py -> kernel.py -> memory.py -> emulator.py <-> QEMU

The commands that run inside gdb are in tools/batongdb.
"""
