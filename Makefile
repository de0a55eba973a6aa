# The targets that people type. The rules behind them are in tools/make/.

.DEFAULT_GOAL := help

include tools/make/toolchain.mk
-include tools/make/user.mk
-include tools/make/checker.mk
-include tools/make/kernel.mk
-include tools/make/install.mk
-include tools/make/debug.mk
-include tools/make/labs.mk
-include tools/make/soak.mk
-include tools/make/bench.mk
-include tools/make/book.mk

$(KERNEL_OBJECTS) $(OUT)/generated/syscall_names.h $(LIBRARY_OBJECTS) $(SHELL_OBJECTS) \
	$(PROBLEM_OBJECTS) $(RUNTIME_OBJECTS) $(NAME_LISTS): $(COMPILER_STAMP)

CPUS ?= 2
BATON := tools/baton
SETUP := tools/setup base

.PHONY: help run qemu demo test lint format clean

help: ## show this list
	@echo 'make TARGET [ARCH=x86_64|riscv64] [CPUS=n]'
	@sed -n 's/^\([a-z-]*\):.*## /\1:/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		while IFS=: read -r target text; do printf '  %-12s%s\n' "$$target" "$$text"; done

run: ## set up what is missing, build, and boot to the shell
	@$(SETUP) $(ARCH)
	@$(BATON) shell --arch $(ARCH) --cpus $(CPUS) $(if $(filter 1,$(CHECKED)),--checked) \
		$$([ $(ARCH) = x86_64 ] && $(HAS_GRUB) && [ -z "$$(tools/setup --missing grub)" ] && echo --grub)

qemu: run ## the same, by the name that xv6 gives it

demo: ## tour the classic problems on both architectures
	@$(SETUP) x86_64 riscv64
	@$(BATON) demo

test: ## run every test; TESTS='tests/test_run.py -k input' picks some
	@$(SETUP) x86_64 riscv64 c++-x86_64 c++-riscv64 debug grub iso test book format
	@$(PYTHON) -m pytest -n 2 $(TESTS)

lint: ## check formatting, types and common mistakes
	@$(SETUP) x86_64 riscv64 lint
	@for arch in x86_64 riscv64; do \
		$(MAKE) -s -j2 STRICT=1 BUILD=$(BUILD)/strict ARCH=$$arch kernel checker-kernel || exit; \
	done
	@tools/layers
	@tools/lint

format: ## format the C and Python files
	@$(SETUP) lint
	@tools/lint --format

clean: ## remove everything that was built
	rm -rf $(BUILD)
