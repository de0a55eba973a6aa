"""From a program to a machine: what it boots, its files, QEMU, and the serial link."""
