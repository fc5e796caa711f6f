/* The MPS2 board, at the addresses that targets.py has for the core. Its code memory is RAM, so the
 * loader puts the data in place too. */
MEMORY {
    code : ORIGIN = @CODE@, LENGTH = 4M
    ram : ORIGIN = @DATA@, LENGTH = 16M
}
ENTRY(reset)
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > code
    .data : { *(.data*) *(.got*) } > code
    .bss (NOLOAD) : { zeroed_start = .; *(.bss*) zeroed_end = .; } > ram
    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) }
    stack_top = ORIGIN(ram) + LENGTH(ram);
}
