# The kernel, and the images that boot it.
#   CHECKED=1                     the checked build, in build/<arch>/checked/
#   DRIVER=file.c KERNEL_OUT=dir  a kernel in dir that runs the file's driver_main()

KERNEL_BUILD := $(OUT)$(if $(filter 1,$(CHECKED)),/checked)
KERNEL_OUT ?= $(KERNEL_BUILD)
KERNEL_OBJECT_DIR := $(KERNEL_BUILD)/objects

# The kernel builds without either of its two outer folders. See kernel/events.h.
HAS_POSIX := $(if $(wildcard kernel/posix/*.c),1,0)
HAS_HOST := $(if $(wildcard kernel/host/*.c),1,0)
LAYERS := -DHAS_POSIX=$(HAS_POSIX) -DHAS_HOST=$(HAS_HOST)
UNUSED_IS_FINE := -Wno-unused -Wno-unused-parameter # without them, since the IF_ lines are gone
ifeq ($(CHECKED)$(HAS_HOST),10)
$(error the checked build needs kernel/host/)
endif

# The kernel leaves the floating-point registers to programs.
MACHINE_FLAGS_x86_64 := -mcmodel=kernel -mno-red-zone -mgeneral-regs-only
MACHINE_FLAGS_riscv64 := -mcmodel=medany -mno-relax

# A large frame must not jump over the guard below a kernel stack. -fstack-clash-protection sees to
# that, except on RISC-V before GCC 15. So there, a file with such a frame is compiled again, with
# the check that is in arch/riscv64/entry.S.
LARGE_FRAME := 8192
compile_x86_64 = $(TARGET_CC) $(1) -c $< -o $@
compile_riscv64 = : >$(@:.o=.su) && $(compile_x86_64) -fstack-usage && { \
	awk '$$(NF - 1) > $(LARGE_FRAME) { exit 1 }' $(@:.o=.su) || \
	$(compile_x86_64) -w -finstrument-functions; }

# Linux's own headers give the numbers and structures of its interface. Without unwind tables, the
# compiler describes frames in .debug_frame, which is kept for gdb.
KERNEL_FLAGS := $(LAYERS) -std=gnu11 -ffreestanding -fno-pie -fno-omit-frame-pointer -fno-unwind-tables \
	-fno-asynchronous-unwind-tables -fno-strict-aliasing -fstack-clash-protection \
	-Wframe-larger-than=$(LARGE_FRAME) $(MACHINE_FLAGS_$(ARCH)) $(WARNINGS) \
	-Ikernel -Iarch -Iarch/$(ARCH) -Iuser/include -I$(OUT)/generated \
	$(if $(filter 1,$(CHECKED)),-DCHECKED=1) $(if $(filter 0,$(HAS_POSIX) $(HAS_HOST)),$(UNUSED_IS_FINE))
KERNEL_OPTIMIZATION := -Og
KERNEL_CFLAGS = $(KERNEL_FLAGS) $(KERNEL_OPTIMIZATION) $(DEBUG_INFO) -pipe -MMD -MP \
	$(if $(filter 1,$(CHECKED)),-fsanitize=undefined)

KERNEL_SOURCES := $(sort $(wildcard kernel/*.c kernel/*/*.c kernel/*/*/*.c \
	arch/$(ARCH)/*.[cS] boot/$(ARCH)/*.S \
	$(if $(filter 1,$(HAS_POSIX)),arch/$(ARCH)/posix/*.c) \
	$(if $(filter 1,$(HAS_HOST)),arch/$(ARCH)/host/*.[cS])))
KERNEL_HEADERS := $(OUT)/generated/syscalls.h $(OUT)/generated/syscall_names.h
KERNEL_OBJECTS := $(KERNEL_SOURCES:%=$(KERNEL_OBJECT_DIR)/%.o)
KERNEL_PARTS = $(KERNEL_OBJECTS) $(OUT)/generated/programs.o $(if $(DRIVER),$(KERNEL_OUT)/driver.o)
KERNEL_LINK = $(CROSS)ld -static -z max-page-size=4096 -T $(OUT)/generated/kernel.lds $(KERNEL_PARTS)

HAS_GRUB := [ -e /usr/lib/grub/i386-pc/cdboot.img ]

.PHONY: kernel iso print-kernel-flags FORCE
ifeq ($(MAKECMDGOALS)$(GUARDED),kernel)
kernel:
	+@$(call guarded_make,$(OUT)) kernel
else
kernel: $(KERNEL_OUT)/boot.elf $(KERNEL_OUT)/kernel.elf
endif

print-kernel-flags: $(KERNEL_HEADERS)
	@echo $(KERNEL_FLAGS)

$(KERNEL_OBJECTS): $(KERNEL_OBJECT_DIR)/%.o: % tools/make/kernel.mk $(OUT)/generated/layers | $(KERNEL_HEADERS)
	@mkdir -p $(@D)
	$(call compile_$(ARCH),$(KERNEL_CFLAGS))

# glibc_locks.c names private fields of glibc's locks. If they have changed, it is left empty.
%/glibc_locks.c.o: private KERNEL_CFLAGS += $(shell \
	$(TARGET_CC) $(KERNEL_FLAGS) -fsyntax-only $< 2>/dev/null || echo -DGLIBC_LOCKS_UNKNOWN)

# A driver is somebody's experiment, so its warnings are not errors.
$(KERNEL_OUT)/driver.o: $(DRIVER) $(KERNEL_OBJECTS)
	$(call compile_$(ARCH),$(KERNEL_CFLAGS) -Wno-error $(DRIVER_FLAGS))

# These two files are rewritten only when their text changes, so that little is compiled again.
update = cmp -s $@.new $@ && rm $@.new || mv $@.new $@

$(OUT)/generated/layers: FORCE
	@mkdir -p $(@D)
	@echo $(LAYERS) >$@.new && $(update)

$(OUT)/generated/syscalls.h: tools/make/syscalls.awk $(KERNEL_SOURCES) $(OUT)/generated/layers
	@awk -f $< $(filter %.c,$^) >$@.new && $(update)

$(OUT)/generated/syscall_names.h:
	@mkdir -p $(@D)
	echo '#include <asm/unistd.h>' | $(TARGET_CC) -E -dM - | \
		sed -n 's/^#define __NR_\([a-z0-9_]*\) .*/[__NR_\1] = "\1",/p' | \
		grep -v -e '"syscalls"' -e '"arch_specific_syscall"' | sort >$@.new
	mv $@.new $@

$(OUT)/generated/kernel.lds: boot/kernel.lds arch/$(ARCH)/layout.h
	@mkdir -p $(@D)
	$(TARGET_CC) -E -P -x c -Iarch/$(ARCH) $< -o $@

$(OUT)/generated/programs.o: boot/programs.S $(OUT)/user/programs.elf
	@mkdir -p $(@D)
	$(CROSS)strip $(OUT)/user/programs.elf -o $(@:.o=.bin)
	$(TARGET_CC) -DPROGRAMS_FILE='"$(@:.o=.bin)"' \
		-DPROGRAM_NAMES='sh $(basename $(notdir $(wildcard user/problems/*.c)))' -c $< -o $@

# Linked twice: the second time with the names of the functions, which do not move for that.
$(KERNEL_OUT)/kernel.elf: $(KERNEL_PARTS) $(OUT)/generated/kernel.lds tools/make/symbols.awk
	$(KERNEL_LINK) --strip-debug --defsym=kernel_symbols=text_end -o $(@D)/nameless.elf
	$(CROSS)nm -n $(@D)/nameless.elf | awk -f tools/make/symbols.awk | \
		$(TARGET_CC) -x assembler -c - -o $(@D)/symbols.o
	$(KERNEL_LINK) $(@D)/symbols.o -o $@
	rm $(@D)/nameless.elf

$(KERNEL_OUT)/boot.elf: $(KERNEL_OUT)/kernel.elf
	$(CROSS)strip $< -o $@

# What `make run` boots on x86-64: a GRUB for BIOS with its configuration built in, and no more.
$(OUT)/generated/grub.img: boot/x86_64/grub.cfg
	@mkdir -p $(@D)
	grub-mkimage -O i386-pc-eltorito -c $< -p /boot -o $@ biosdisk iso9660 multiboot2 boot

$(KERNEL_OUT)/boot.iso: $(KERNEL_OUT)/boot.elf $(OUT)/generated/grub.img
	xorriso -report_about SORRY -as mkisofs -o $@ -b grub.img -no-emul-boot -boot-load-size 4 \
		-boot-info-table -graft-points grub.img=$(OUT)/generated/grub.img boot/kernel.elf=$< \
		2>$@.log || { cat $@.log >&2; false; }

iso: ## make build/x86_64/baton.iso, which boots by BIOS and by UEFI
	@$(SETUP) x86_64 grub iso
	@$(HAS_GRUB) || { echo 'baton: an ISO needs GRUB for PCs, which only x86 hosts have.' \
		'`make run` starts the kernel without it.' >&2; exit 125; }
	+@$(call guarded_make,$(BUILD)/x86_64) -s -j2 ARCH=x86_64 $(BUILD)/x86_64/baton.iso
	@echo 'Boot it with: qemu-system-x86_64 -cdrom $(BUILD)/x86_64/baton.iso -smp 2 -nographic'

$(OUT)/baton.iso: $(OUT)/boot.elf boot/x86_64/grub.cfg
	rm -rf $(OUT)/iso
	mkdir -p $(OUT)/iso/boot/grub
	cp $< $(OUT)/iso/boot/kernel.elf
	cp boot/x86_64/grub.cfg $(OUT)/iso/boot/grub/
	grub-mkrescue --fonts= --locales= --themes= -o $@ $(OUT)/iso -quiet

-include $(KERNEL_OBJECTS:.o=.d)
