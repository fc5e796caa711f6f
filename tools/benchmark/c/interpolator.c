/* The iterative DFT interpolator of Aboutanios and Mulgrew, for damped modes, with the other
 * modes' leakage subtracted. It is told the order, and takes one complex channel without holes,
 * whose length is a power of two from LANES up.
 *
 * The transform of a z^t, t < n, at the point u of the unit circle is a (1 - (z u)^n) / (1 - z u).
 * So two coefficients, half a bin to either side of a mode, give its z and its a. */
#define _POSIX_C_SOURCE 199309L
#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>

#define LANES 16
#define PI 3.14159265358979323846

typedef double complex number;
typedef struct { double *restrict re, *restrict im; } row;
typedef struct { number pole, amplitude, last; } mode; /* last = pole^n */
typedef struct {
    int n, count;
    number half;          /* exp(-i pi / n): half a bin */
    row turn;             /* half^t */
    row bin;              /* half^2m, for the bin m that the FFT leaves at each place */
    row twiddle;          /* of the FFT, n / 2 for each pass */
    row above, below;     /* the frame, shifted by half a bin either way */
    row spectrum, spare;
    mode *modes;
} plan;

static row new_row(int n) {
    double *memory = aligned_alloc(64, 2 * n * sizeof *memory);
    if (!memory) abort();
    return (row){memory, memory + n};
}

static number at(row x, int t) { return __builtin_complex(x.re[t], x.im[t]); }
static void put(row x, int t, number z) { x.re[t] = creal(z), x.im[t] = cimag(z); }
static double power(number z) { return creal(z) * creal(z) + cimag(z) * cimag(z); }
static number over(number a, number b) { return a * conj(b) * (1 / power(b)); }

static number raised(number z, int n) {
    for (; n > 1; n /= 2) z *= z;
    return z;
}

plan *interpolator_new(int n, int count) {
    plan *p = malloc(sizeof *p + count * sizeof(mode));
    if (!p) abort();
    *p = (plan){n, count, cexp(-I * PI / n), new_row(n), new_row(n), new_row(n / 2 * ilogb(n)),
                new_row(n), new_row(n), new_row(n), new_row(n), (mode *)(p + 1)};
    for (int t = 0; t < n; t++) put(p->turn, t, cexp(-I * PI * t / n));
    for (int t = 0; t < n; t++) {
        int m = 0;
        for (int bit = 1; bit < n; bit *= 2) m = 2 * m + !!(t & bit);
        put(p->bin, t, at(p->turn, m) * at(p->turn, m));
    }
    for (int pass = 0; 1 << pass < n; pass++)
        for (int t = 0; t < n / 2; t++)
            put(p->twiddle, pass * n / 2 + t, at(p->turn, 2 * (t >> pass << pass)));
    return p;
}

void interpolator_free(plan *p) {
    row rows[] = {p->turn, p->bin, p->twiddle, p->above, p->below, p->spectrum, p->spare};
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) free(rows[i].re);
    free(p);
}

/* Pease's FFT, whose passes are all alike and vectorise. The bins come in bit-reversed order. */
static void transform(plan *p) {
    int half = p->n / 2;
    for (int pass = 0; 1 << pass < p->n; pass++) {
        row x = p->spectrum, y = p->spare, w = p->twiddle;
#pragma clang loop vectorize(assume_safety)
        for (int t = 0; t < half; t++) {
            number a = at(x, t), b = at(x, t + half);
            put(y, 2 * t, a + b);
            put(y, 2 * t + 1, (a - b) * at(w, pass * half + t));
        }
        p->spectrum = y, p->spare = x;
    }
}

/* The point of the unit circle at the spectrum's highest bin. */
static number highest(const plan *p) {
    double *restrict height = p->spare.re, top = 0;
    for (int t = 0; t < p->n; t++) {
        height[t] = power(at(p->spectrum, t));
        top = fmax(top, height[t]);
    }
    int t = 0;
    while (t < p->n - 1 && height[t] < top) t++;
    return at(p->bin, t);
}

static void take_from_spectrum(plan *p, const mode *m) {
    const number top = m->amplitude * (1 - m->last), z = m->pole;
    const row x = p->spectrum, bin = p->bin;
#pragma clang loop vectorize(assume_safety)
    for (int t = 0; t < p->n; t++) put(x, t, at(x, t) - over(top, 1 - z * at(bin, t)));
}

typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(64)));

/* The sums of above[t] u^t and of below[t] u^t, by Horner's rule in each lane. */
static void coefficients(const plan *p, number u, number sums[2]) {
    const number step = raised(u, LANES);
    const row x[2] = {p->above, p->below};
    lanes re[2] = {0}, im[2] = {0};
    for (int t = p->n - LANES; t >= 0; t -= LANES)
        for (int side = 0; side < 2; side++) {
            lanes a = re[side], b = im[side];
            re[side] = *(lanes *)(x[side].re + t) + a * creal(step) - b * cimag(step);
            im[side] = *(lanes *)(x[side].im + t) + a * cimag(step) + b * creal(step);
        }
    number factor = 1;
    sums[0] = sums[1] = 0;
    for (int l = 0; l < LANES; l++, factor *= u)
        for (int side = 0; side < 2; side++)
            sums[side] += factor * __builtin_complex(re[side][l], im[side][l]);
}

/* Mode k from the coefficients on either side of u, less those of the other `known` modes. */
static void interpolate(plan *p, int k, int known, number u) {
    const number above = u * p->half, below = u * conj(p->half), whole = -raised(u, p->n);
    number x[2];
    coefficients(p, u, x);
    for (const mode *m = p->modes; m < p->modes + known; m++)
        if (m != p->modes + k) {
            number top = m->amplitude * (1 - m->last * whole);
            x[0] -= over(top, 1 - m->pole * above);
            x[1] -= over(top, 1 - m->pole * below);
        }
    const number z = over(x[0] - x[1], x[0] * above - x[1] * below), last = raised(z, p->n);
    p->modes[k] = (mode){z, over(x[0] * (1 - z * above), 1 - last * whole), last};
}

static void solve(plan *p, const number *restrict frame, int sweeps) {
#pragma clang loop vectorize(assume_safety)
    for (int t = 0; t < p->n; t++) {
        put(p->spectrum, t, frame[t]);
        put(p->above, t, frame[t] * at(p->turn, t));
        put(p->below, t, frame[t] * conj(at(p->turn, t)));
    }
    transform(p);
    for (int k = 0; k < p->count; k++) {
        if (k) take_from_spectrum(p, p->modes + k - 1);
        interpolate(p, k, k, highest(p));
    }
    for (int sweep = 1; sweep < sweeps; sweep++)
        for (int k = 0; k < p->count; k++) {
            const number z = p->modes[k].pole;
            interpolate(p, k, p->count, conj(z) * (1 / sqrt(power(z))));
        }
}

/* Writes the poles, and returns the seconds that finding them took. */
double interpolator_run(plan *p, const number *frame, int sweeps, number *poles) {
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    solve(p, frame, sweeps);
    clock_gettime(CLOCK_MONOTONIC, &end);
    for (int k = 0; k < p->count; k++) poles[k] = p->modes[k].pole;
    return (end.tv_sec - start.tv_sec) + 1e-9 * (end.tv_nsec - start.tv_nsec);
}
