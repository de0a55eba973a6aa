# Installing and packaging. The paths travel in the environment, where any character is safe.

PREFIX ?= /usr/local

.PHONY: install deb

install: export PREFIX := $(PREFIX)
install: export DESTDIR := $(DESTDIR)
install: ## install the baton command under PREFIX (default /usr/local)
	@$(if $(DESTDIR),,tools/setup base x86_64 riscv64 debug)
	@tools/packaging/install

deb: ## make a Debian package in build/
	@tools/setup base
	@tools/packaging/deb $(BUILD)
