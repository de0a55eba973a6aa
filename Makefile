# The targets that people type. The rules behind them are in tools/make/.

include tools/make/toolchain.mk
-include tools/make/user.mk
-include tools/make/checker.mk
-include tools/make/kernel.mk

.PHONY: clean
clean:
	rm -rf $(BUILD)
