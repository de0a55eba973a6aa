# What the kernel's and the user programs' rules share. Paths stay relative, so that the
# checkout's own path may hold spaces.

ARCH ?= x86_64
BUILD ?= build
OUT := $(BUILD)/$(ARCH)

ifeq ($(filter $(ARCH),x86_64 riscv64),)
$(error ARCH is '$(ARCH)'; it must be x86_64 or riscv64)
endif

CROSS := $(ARCH)-linux-gnu-
TARGET_CC := $(CROSS)gcc
WARNINGS := -Wall -Wextra -Werror
PYTHON := /usr/bin/python3

.DELETE_ON_ERROR:
.SECONDARY:
MAKEFLAGS += --no-builtin-rules
