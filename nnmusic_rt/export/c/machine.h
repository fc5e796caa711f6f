/* How the kernels are called, and which of their copies a processor can run. */

#include <stdint.h>

typedef union {
    int64_t integer;
    double real;
    const void *pointer;
} word;

/* kernels/machine/jit/portable.py says what the words are. It returns 0 unless the kernel raised. */
typedef int32_t door(word *words);

static inline int runs_on_trust(void) { return 1; }

/* runs_LEVEL() says whether this processor, under this system, can run that level of targets.py. */
#if defined(__x86_64__)

#include <cpuid.h>

/* The bits that CPUID and XCR0 must have: those of the psABI's levels v3 and v4. */
static inline int has_x86(uint32_t leaf7, uint32_t saved) {
    const uint32_t leaf1 = bit_SSE3 | bit_SSSE3 | bit_FMA | bit_CMPXCHG16B | bit_SSE4_1 |
                           bit_SSE4_2 | bit_MOVBE | bit_POPCNT | bit_OSXSAVE | bit_AVX | bit_F16C;
    const uint32_t extended = bit_LAHF_LM | bit_LZCNT;
    uint32_t a, b, c, d;
    leaf7 |= bit_BMI | bit_AVX2 | bit_BMI2;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & leaf1) != leaf1) return 0;
    if (!__get_cpuid(0x80000001, &a, &b, &c, &d) || (c & extended) != extended) return 0;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & leaf7) != leaf7) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & saved) == saved;
}

static inline int runs_avx512(void) {
    return has_x86(bit_AVX512F | bit_AVX512DQ | bit_AVX512CD | bit_AVX512BW | bit_AVX512VL, 0xE6);
}
static inline int runs_avx2(void) { return has_x86(0, 0x06); }
static inline int runs_sse2(void) { return 1; }

#elif defined(__aarch64__)

static inline int runs_armv8(void) { return 1; }

#else

/* Only Linux may ask a 32-bit ARM what it has, and it passes the answer on as AT_HWCAP. */
unsigned long getauxval(unsigned long);
enum { CAPABILITIES = 16, HAS_NEON = 1 << 12 };

static inline int runs_neon(void) { return (getauxval(CAPABILITIES) & HAS_NEON) != 0; }

#endif
