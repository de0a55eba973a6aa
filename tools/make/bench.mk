# The benchmark: tools/benchmark/ on the host, and user/bench/ in the machine.

.PHONY: bench
bench: ## compare Baton with Linux in the same QEMU; BENCH='--rounds 3 linux' does a part
	@$(SETUP) x86_64 riscv64 bench
	@PYTHONPATH=tools $(PYTHON) -m benchmark $(BENCH)

$(OUT)/bench: $(wildcard user/bench/*.[ch]) $(USER_OUT)/libbaton.a
	$(USER_LINK) -std=gnu11 -g -O2 $(WARNINGS) -Iuser/include $(filter-out %.h,$^) -o $@
