/* Reads raw little-endian samples from standard input, and prints a line of JSON for each frame.
 *
 *     ./example frames < samples.f64    each frame on its own
 *     ./example stream < samples.f64    as a running signal, with `start` and `track`
 *     ./example int16 < samples.i16     16-bit integers; `float` reads floats, in place of doubles
 *
 * With neither of the first two words, it streams if the export had --hop or --trigger. To build it:
 *
 *     cc example.c libnnmusic.a -lm -o example
 */

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "nnmusic.h"

static char memory[NNMUSIC_WORKSPACE_BYTES > NNMUSIC_STREAM_BYTES ? NNMUSIC_WORKSPACE_BYTES
                                                                  : NNMUSIC_STREAM_BYTES];
static union {
    double doubles[NNMUSIC_FRAME_DOUBLES];
    float floats[NNMUSIC_FRAME_DOUBLES];
    int16_t integers[NNMUSIC_FRAME_DOUBLES];
} samples;
static size_t size = sizeof(double); /* of a number in the input */
static nnmusic_result result;

static void print_number(const char *before, double value) {
    printf(isfinite(value) ? "%s%.17g" : "%snull", before, value);
}

#define PRINT_EACH(field)                                            \
    do {                                                             \
        printf(", \"" #field "\": [");                               \
        for (int k = 0; k < result.n_modes; k++)                     \
            print_number(k ? ", " : "", (double)result.modes[k].field); \
        printf("]");                                                 \
    } while (0)

static void report(void) {
    printf("{\"status\": \"%s\", \"advice\": \"", nnmusic_status_name(result.status));
    for (const char *c = result.advice; *c; c++) printf(*c == '"' ? "\\%c" : "%c", *c);
    printf("\"");
    PRINT_EACH(frequency);
    PRINT_EACH(decay_rate);
    PRINT_EACH(frequency_std);
    PRINT_EACH(decay_rate_std);
    PRINT_EACH(snr_db);
    print_number(", \"residual\": ", result.residual);
    print_number(", \"noise_std\": ", result.noise_std);
    print_number(", \"onset\": ", result.onset);
    print_number(", \"n_rejected\": ", result.n_rejected);
    print_number(", \"unexplained\": ", result.unexplained);
    PRINT_EACH(share);
    PRINT_EACH(reliable);
    PRINT_EACH(steady);
    PRINT_EACH(known);
    PRINT_EACH(amplitude_std[0]);
    PRINT_EACH(phase_std[0]);
    print_number(", \"work\": ", (double)result.work);
    if (result.start >= 0) {
        print_number(", \"start\": ", (double)result.start);
        PRINT_EACH(track);
    }
    printf("}\n");
    fflush(stdout);
}

static int fail(const char *message) {
    fprintf(stderr, "example: %s\n", message);
    return 1;
}

static int analyse(void) {
    nnmusic_estimator *estimator = nnmusic_init(memory, sizeof memory);
    if (!estimator) return fail("this processor lacks the instructions that were exported");
    const size_t frame = NNMUSIC_FRAME_DOUBLES * size;
    size_t bytes;
    while ((bytes = fread(&samples, 1, frame, stdin)) == frame) {
        if (size == sizeof(int16_t)) nnmusic_process_int16(estimator, samples.integers, &result);
        else if (size == sizeof(float)) nnmusic_process_float(estimator, samples.floats, &result);
        else nnmusic_process(estimator, samples.doubles, &result);
        report();
    }
    return bytes ? fail("the input ends inside a frame; is it of the plan's shape?") : 0;
}

static bool push(nnmusic_stream *stream, size_t *done) {
    if (size == sizeof(int16_t)) return nnmusic_push_int16(stream, samples.integers, 1, done, &result);
    if (size == sizeof(float)) return nnmusic_push_float(stream, samples.floats, 1, done, &result);
    return nnmusic_push(stream, samples.doubles, 1, done, &result);
}

static int follow(void) {
    nnmusic_stream *stream = nnmusic_stream_init(memory, sizeof memory);
    if (!stream) return fail("this processor lacks the instructions that were exported");
    const size_t row = NNMUSIC_ROW_DOUBLES * size; /* so that no result is held back */
    size_t bytes;
    while ((bytes = fread(&samples, 1, row, stdin)) == row)
        for (size_t done = 0; push(stream, &done);) report();
    if (nnmusic_flush(stream, &result)) report();
    return bytes ? fail("the input ends inside a row; is it of the plan's shape?") : 0;
}

int main(int count, char **words) {
    bool streams = NNMUSIC_STREAMING;
    for (int i = 1; i < count; i++) {
        if (!strcmp(words[i], "frames")) streams = false;
        else if (!strcmp(words[i], "stream")) streams = true;
        else if (!strcmp(words[i], "int16")) size = sizeof(int16_t);
        else if (!strcmp(words[i], "float")) size = sizeof(float);
        else return fail("usage: example [frames | stream] [int16 | float] < samples");
    }
    const int failed = streams ? follow() : analyse();
    return ferror(stdin) || ferror(stdout) ? fail("cannot read or write") : failed;
}
