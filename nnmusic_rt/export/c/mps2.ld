/* The MPS2 board (AN500). Its code memory is RAM, so the loader puts the data in place too. */
MEMORY {
    code : ORIGIN = 0x00000000, LENGTH = 4M
    stack : ORIGIN = 0x20000000, LENGTH = 64K
    ram : ORIGIN = 0x60000000, LENGTH = 16M
}
ENTRY(reset)
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > code
    .data : { *(.data*) *(.got*) } > code
    .bss (NOLOAD) : { zeroed_start = .; *(.bss*) zeroed_end = .; } > ram
    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) }
    stack_top = ORIGIN(stack) + LENGTH(stack);
}
