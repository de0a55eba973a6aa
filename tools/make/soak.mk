# Long runs that `make test` has no time for. docs/limits.md describes them.

MINUTES ?= 30

.PHONY: soak
soak: ## abuse the kernel on 1 to 8 CPUs; MINUTES=30, and SEED=n to make the same choices again
	@$(SETUP) x86_64 riscv64 test
	@PYTHONPATH=tools $(PYTHON) tests/soak.py --minutes $(MINUTES) $(if $(SEED),--seed $(SEED))
