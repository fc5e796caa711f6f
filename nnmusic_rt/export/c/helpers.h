/* What a 32-bit ARM has no instruction for. LLVM calls the routines of Arm's run-time ABI for it,
 * and library.py sends each call of __aeabi_X to nnmusic_aeabi_X here. So the library needs nothing
 * of a compiler's own, whose versions of these can bring in its unwinder.
 *
 * No routine may use the operation that it stands for.
 */

#include <stdint.h>
#include <string.h>

#ifdef __arm__
#define HELPER __attribute__((pcs("aapcs"), visibility("hidden"))) /* all in core registers */
#else
#define HELPER static inline
#endif

typedef uint64_t two_words __attribute__((vector_size(16))); /* which return in r0 to r3 */

static inline uint32_t divide_32(uint32_t a, uint32_t b) {
#ifdef __ARM_FEATURE_IDIV
    return a / b;
#else
    volatile double whole = a; /* so that the compiler cannot turn this back into a / b */
    return (uint32_t)(whole / b);
#endif
}

static inline uint64_t magnitude(int64_t x) { return x < 0 ? -(uint64_t)x : (uint64_t)x; }

/* The quotient and the remainder. */
HELPER two_words nnmusic_aeabi_uldivmod(uint64_t a, uint64_t b) {
    if (!((a | b) >> 32)) {
        const uint32_t quotient = divide_32(a, b);
        return (two_words){quotient, (uint32_t)a - quotient * (uint32_t)b};
    }
    uint64_t rest = 0;
    for (int bit = 0; bit < 64; bit++) { /* the quotient's bits enter `a` as its own leave */
        const int carry = rest >> 63;
        rest = rest << 1 | a >> 63, a <<= 1;
        if (carry || rest >= b) rest -= b, a |= 1;
    }
    return (two_words){a, rest};
}

HELPER two_words nnmusic_aeabi_ldivmod(int64_t a, int64_t b) {
    const two_words both = nnmusic_aeabi_uldivmod(magnitude(a), magnitude(b));
    return (two_words){(a ^ b) < 0 ? -both[0] : both[0], a < 0 ? -both[1] : both[1]};
}

/* The remainder is the high half. */
HELPER uint64_t nnmusic_aeabi_uidivmod(uint32_t a, uint32_t b) {
    const uint32_t quotient = divide_32(a, b);
    return (uint64_t)(a - quotient * b) << 32 | quotient;
}

HELPER uint64_t nnmusic_aeabi_idivmod(int32_t a, int32_t b) {
    const two_words both = nnmusic_aeabi_ldivmod(a, b);
    return both[1] << 32 | (uint32_t)both[0];
}

HELPER uint32_t nnmusic_aeabi_uidiv(uint32_t a, uint32_t b) { return divide_32(a, b); }
HELPER int32_t nnmusic_aeabi_idiv(int32_t a, int32_t b) { return nnmusic_aeabi_idivmod(a, b); }

HELPER uint64_t nnmusic_aeabi_llsl(uint64_t x, int by) { return x << by; } /* -O2 writes these out */
HELPER uint64_t nnmusic_aeabi_llsr(uint64_t x, int by) { return x >> by; }
HELPER int64_t nnmusic_aeabi_lasr(int64_t x, int by) { return x >> by; }

/* Toward zero. What does not fit, NaN included, gives the end of the range that its sign names. */
HELPER uint64_t nnmusic_aeabi_d2ulz(double x) {
    uint64_t bits;
    __builtin_memcpy(&bits, &x, sizeof bits);
    const int power = (int)(bits >> 52 & 0x7FF) - 1023;
    if (bits >> 63 || power < 0) return 0;
    return power > 63 ? UINT64_MAX : (bits << 11 | (uint64_t)1 << 63) >> (63 - power);
}

HELPER int64_t nnmusic_aeabi_d2lz(double x) {
    const uint64_t size = nnmusic_aeabi_d2ulz(__builtin_fabs(x));
    if (size > INT64_MAX) return __builtin_signbit(x) ? INT64_MIN : INT64_MAX;
    return __builtin_signbit(x) ? -(int64_t)size : (int64_t)size;
}

HELPER uint64_t nnmusic_aeabi_f2ulz(float x) { return nnmusic_aeabi_d2ulz(x); }

HELPER int64_t nnmusic_aeabi_f2lz(float x) {
    return __builtin_fabsf(x) < 0x1p31f ? (int32_t)x : nnmusic_aeabi_d2lz(x);
}

/* 2^32 high + low rounds once, as the conversion does. */
HELPER double nnmusic_aeabi_ul2d(uint64_t x) {
    return (uint32_t)(x >> 32) * 0x1p32 + (uint32_t)x;
}

HELPER double nnmusic_aeabi_l2d(int64_t x) {
    const volatile int32_t low = (int32_t)x; /* or the compiler would see that it is x */
    return low == x ? low : (int32_t)(x >> 32) * 0x1p32 + (uint32_t)x;
}

/* Bits that a double would round away are kept as one, so that only the float rounds. */
HELPER float nnmusic_aeabi_ul2f(uint64_t x) {
    return (float)nnmusic_aeabi_ul2d(x >> 53 ? (x | ((x & 0x7FF) + 0x7FF)) & ~(uint64_t)0x7FF : x);
}

HELPER float nnmusic_aeabi_l2f(int64_t x) {
    const volatile int32_t low = (int32_t)x;
    if (low == x) return (float)low;
    return x < 0 ? -nnmusic_aeabi_ul2f(magnitude(x)) : nnmusic_aeabi_ul2f(x);
}

HELPER void nnmusic_aeabi_memcpy(void *to, const void *from, size_t n) { memcpy(to, from, n); }
HELPER void nnmusic_aeabi_memmove(void *to, const void *from, size_t n) { memmove(to, from, n); }
HELPER void nnmusic_aeabi_memset(void *to, size_t n, int value) { memset(to, value, n); }
HELPER void nnmusic_aeabi_memclr(void *to, size_t n) { memset(to, 0, n); }
