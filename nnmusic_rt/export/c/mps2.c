/* Starts example.c on Arm's MPS2 board with a Cortex-M4, M7 or M33, which QEMU emulates.
 *
 * There is no operating system. The few functions of stdio that the example uses go to the
 * debugger or emulator, by semihosting. mps2.ld has the board's memory.
 */

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, COMMAND_LINE = 0x15, EXIT = 0x20, APPLICATION_EXIT = 0x20026 };
enum { INPUT, OUTPUT, ERRORS };

extern char zeroed_start[], zeroed_end[], stack_top[];
int main(int count, char **words);

static uintptr_t consoles[3];
static int failed;

static uintptr_t host(uintptr_t operation, uintptr_t a, uintptr_t b, uintptr_t c) {
    uintptr_t block[] = {a, b, c};
    register uintptr_t answer __asm__("r0") = operation;
    register uintptr_t *arguments __asm__("r1") = block;
    __asm__ volatile("bkpt 0xAB" : "+r"(answer) : "r"(arguments) : "memory");
    return answer;
}

static int print(int console, const char *format, va_list values) {
    char text[256];
    const int length = vsnprintf(text, sizeof text, format, values);
    failed |= length < 0 || length >= (int)sizeof text ||
              host(WRITE, consoles[console], (uintptr_t)text, length);
    return length;
}

int printf(const char *format, ...) {
    va_list values;
    va_start(values, format);
    const int length = print(OUTPUT, format, values);
    va_end(values);
    return length;
}

int fprintf(FILE *file, const char *format, ...) {
    va_list values;
    va_start(values, format);
    const int length = print(file == stdout ? OUTPUT : ERRORS, format, values);
    va_end(values);
    return length;
}

size_t fread(void *to, size_t size, size_t count, FILE *file) {
    (void)file;
    size_t left = size * count, before; /* READ returns how many bytes it did not read */
    do {
        before = left;
        left = host(READ, consoles[INPUT], (uintptr_t)to + size * count - left, left);
    } while (left && left < before);
    return count - (left + size - 1) / size;
}

int fflush(FILE *file) { return (void)file, 0; }
int ferror(FILE *file) { return (void)file, failed; }

static void fault(void) {
    fprintf(stderr, "example: the processor faulted\n");
    host(EXIT, APPLICATION_EXIT, 2, 0);
}

/* The image's name and the words after it, which QEMU takes from -append. The name may hold spaces,
 * so the words start after its last slash. */
static int run(void) {
    static char line[4096];
    char *words[8], *name = line;
    int count = 0;
    if (host(COMMAND_LINE, (uintptr_t)line, sizeof line, 0)) return main(0, NULL);
    if (strrchr(line, '/')) name = strrchr(line, '/');
    for (char *word = strtok(name, " "); word && count < 8; word = strtok(NULL, " "))
        words[count++] = word;
    return main(count, words);
}

void reset(void) {
    *(volatile uint32_t *)0xE000ED88 |= 0xF << 20; /* CPACR: turn the floating-point unit on */
    __asm__ volatile("dsb; isb" ::: "memory");
    memset(zeroed_start, 0, zeroed_end - zeroed_start);
    for (int i = INPUT; i <= ERRORS; i++) consoles[i] = host(OPEN, (uintptr_t) ":tt", 4 * i, 3);
    host(EXIT, APPLICATION_EXIT, run(), 0);
}

__attribute__((section(".vectors"), used))
static const struct { char *stack; void (*handlers[3])(void); } vectors = {stack_top, {reset, fault, fault}};
