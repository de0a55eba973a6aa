# What the kernel's and the user programs' rules share. Paths stay relative, so that the
# checkout's own path may hold spaces.

ARCH ?= x86_64
COMPILER := gcc
BUILD ?= build$(if $(filter clang,$(COMPILER)),/clang)
OUT := $(BUILD)/$(ARCH)

ifeq ($(filter $(ARCH),x86_64 riscv64),)
$(error ARCH is '$(ARCH)'; it must be x86_64 or riscv64)
endif

CROSS := $(ARCH)-linux-gnu-
COMMAND_gcc := $(CROSS)gcc
# An older clang has no -fstack-clash-protection for RISC-V, and kernel.mk does without it there.
COMMAND_clang := clang --target=$(ARCH)-linux-gnu -Qunused-arguments
# Distributions differ in their default instruction set and hardening, so we name both. The `baton`
# command reads the same file.
TARGET_FLAGS := $(file <tools/make/$(ARCH).flags)
TARGET_CC := $(or $(COMMAND_$(COMPILER)),$(error COMPILER is '$(COMPILER)'; it must be gcc or clang)) \
	$(TARGET_FLAGS)
# A newer compiler has new warnings, which must not stop a student's build. `make lint` sets STRICT.
WARNINGS := -Wall -Wextra $(if $(STRICT),-Werror,$(addprefix -Werror=,implicit-function-declaration \
	int-conversion incompatible-pointer-types return-type unused-result))
# Given DWARF 5, addr2line names the wrong file for a first function that comes from a header.
DEBUG_INFO := -gdwarf-4 $(DEBUG_EXTRA)
PYTHON := /usr/bin/python3
# Builds in the folder $(1) as the `baton` command does: alone, and afresh after a killed build.
guarded_make = mkdir -p $(BUILD) && flock $(1).lock tools/make/guard $(1) $(MAKE) --no-print-directory

.DELETE_ON_ERROR:
.SECONDARY:
MAKEFLAGS += --no-builtin-rules
