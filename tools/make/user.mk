# The user side: the library, the shell and the shipped programs.

USER_OUT := $(OUT)/user
USER_CFLAGS := -std=gnu11 $(DEBUG_INFO) $(WARNINGS) -Iuser/include -pthread -pipe -MMD -MP
USER_LINK := $(TARGET_CC) -static -pthread

user_objects = $(patsubst user/%.c,$(USER_OUT)/%.o,$(sort $(wildcard user/$(1)/*.c)))
LIBRARY_OBJECTS := $(call user_objects,lib)
SHELL_OBJECTS := $(call user_objects,shell)
PROBLEM_OBJECTS := $(call user_objects,problems)

.PHONY: user
user: $(USER_OUT)/programs.elf

# Programs are not optimized: each line runs as written, and gdb can show every variable.
$(SHELL_OBJECTS) $(PROBLEM_OBJECTS): USER_OPTIMIZATION := -O0
# Cancellation and backtrace() unwind through the library, and RISC-V has no such tables by default.
$(LIBRARY_OBJECTS): USER_OPTIMIZATION := -Og -fasynchronous-unwind-tables
# gdb steps over code that has no lines.
$(USER_OUT)/lib/notes.o: USER_OPTIMIZATION := -O2 -g0 -fasynchronous-unwind-tables

$(LIBRARY_OBJECTS) $(SHELL_OBJECTS) $(PROBLEM_OBJECTS): $(USER_OUT)/%.o: user/%.c tools/make/user.mk
	@mkdir -p $(@D)
	$(TARGET_CC) $(USER_CFLAGS) $(USER_OPTIMIZATION) -c $< -o $@

# A folder is a prerequisite so that removing a file from it is noticed.
$(USER_OUT)/libbaton.a: $(LIBRARY_OBJECTS) user/lib
	rm -f $@
	$(CROSS)ar rcsD $@ $(LIBRARY_OBJECTS)

# One binary holds the shell and every program, and so only one copy of the C library.
# Each program's main() is hidden, in favour of the one in user/shell/main.c.
$(PROBLEM_OBJECTS:.o=.part): %.part: %.o
	$(CROSS)objcopy --localize-symbol=main $< $@

$(USER_OUT)/programs.elf: $(SHELL_OBJECTS) $(PROBLEM_OBJECTS:.o=.part) $(USER_OUT)/libbaton.a \
		user/problems
	$(USER_LINK) $(filter-out user/problems,$^) -o $@

$(OUT)/bin/%: $(USER_OUT)/problems/%.o $(USER_OUT)/libbaton.a
	@mkdir -p $(@D)
	$(USER_LINK) $^ -o $@

-include $(patsubst %.o,%.d,$(LIBRARY_OBJECTS) $(SHELL_OBJECTS) $(PROBLEM_OBJECTS))
