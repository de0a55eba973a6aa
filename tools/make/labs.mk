# The labs.

.PHONY: grade prove-labs mutate-labs lab-settings lab-objects

grade: override export DIR := $(value DIR)
grade: ## grade the lab in DIR, or each working folder that lies directly in this one
	@status=0; for folder in $${DIR:+"$$DIR"} $(if $(DIR),,*/baton-lab.json); do \
		[ -n "$$DIR" ] || [ -e "$$folder" ] || { status=2; echo 'Nothing to grade here.' \
			'Use `make grade DIR=folder`, or begin with `tools/baton lab start LAB DIR`.'; break; }; \
		$(SETUP) $(ARCH); $(BATON) lab grade -- "$${folder%/baton-lab.json}" || status=$$?; \
	done; exit $$status

prove-labs: ## test each lab's grader on right and wrong solutions; LABS='2 4' picks some
	@$(SETUP) x86_64 riscv64 debug
	@$(BATON) lab prove $(LABS)
	@$(if $(LABS),:,$(SETUP) test && $(PYTHON) -m pytest -n 2 -m soak tests/test_released.py)

mutate-labs: ## grade mechanical mutants of each lab's solutions; LABS='2 4' picks some
	@$(SETUP) x86_64 riscv64
	@$(BATON) lab mutate $(LABS)

# What `baton lab` needs to put a student's files into the kernel: its flags, and its parts.
lab-settings: $(KERNEL_PARTS) $(OUT)/generated/kernel.lds
	@printf '%s\n' '$(filter-out -MMD -MP -pipe,$(KERNEL_CFLAGS))' '$(KERNEL_PARTS)' >$(OUT)/$@

# In a kernel with a lab's driver, calls of these two functions go to labs/common/kernel/ first.
ifeq ($(origin KERNEL_PARTS),command line)
KERNEL_LINK += $$($(CROSS)nm --defined-only $(filter $(KERNEL_OUT)/%,$(KERNEL_PARTS)) | \
	grep -q ' driver_main$$' && echo --wrap=panic --wrap=host_read_option)
endif

lab-objects:
	@echo $(KERNEL_OBJECTS) $(LIBRARY_OBJECTS) $(PROBLEM_OBJECTS) $(INSTRUMENTED_OBJECTS) \
		$(MEASURED_OBJECTS)

# A student edition has objects in labs/prebuilt/ that stand in for withheld sources. For each of
# them, the usual recipe's compiler becomes a copy, and the checker's rewriting becomes nothing.
PREBUILT ?= $(wildcard labs/prebuilt)
built_from = $(patsubst $(1)/%,$(BUILD)/%,$(if $(wildcard $(1)/$(ARCH)),$(shell find $(1)/$(ARCH) -name '*.o')))
ifneq ($(PREBUILT),)
$(call built_from,$(PREBUILT)): private TARGET_CC = cp $(@:$(BUILD)/%=$(PREBUILT)/%) $@ && :
$(call built_from,$(PREBUILT)): private PYTHON = :

# Those in inlined/ only use withheld inline functions. They are compiled again after any change.
INLINED := $(call built_from,$(PREBUILT)/inlined)
$(INLINED): $(wildcard kernel/*/*.h kernel/*.h arch/$(ARCH)/*.h)
ifneq ($(and $(INLINED),$(shell sha256sum --status -c $(PREBUILT)/inlined/sources.sha256 2>/dev/null && echo same)),)
$(INLINED): private TARGET_CC = cp $(@:$(BUILD)/%=$(PREBUILT)/inlined/%) $@ && :
endif
endif
