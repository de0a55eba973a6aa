/* The steps into 64-bit mode, which the first CPU and the others share. For the assembler. */
#define PHYSICAL(symbol) ((symbol) - KERNEL_OFFSET)

#define CR4_PAE_SSE     0x620      /* PAE, OSFXSR, OSXMMEXCPT */
#define IA32_EFER       0xc0000080
#define EFER_LONG_MODE  0x901      /* SCE, LME, NXE */
#define CR0_PAGING      0x80010033 /* PE, MP, ET, NE, WP, PG */

/* Changes eax, ecx and edx. A far jump to KERNEL_CS must follow. */
.macro enter_long_mode
    mov $CR4_PAE_SSE, %eax
    mov %eax, %cr4
    mov $PHYSICAL(boot_page_table), %eax
    mov %eax, %cr3
    mov $IA32_EFER, %ecx
    rdmsr
    or $EFER_LONG_MODE, %eax
    wrmsr
    mov $CR0_PAGING, %eax
    mov %eax, %cr0
.endm

.macro load_data_segments
    mov $KERNEL_SS, %eax
    mov %eax, %ss
    xor %eax, %eax
    .irp segment, ds, es, fs, gs
    mov %eax, %\segment
    .endr
.endm
