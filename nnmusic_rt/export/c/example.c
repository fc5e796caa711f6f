/* Reads raw little-endian doubles from standard input, and prints a line of JSON for each frame.
 *
 *     ./example frames < samples.f64    each frame on its own
 *     ./example stream < samples.f64    as a running signal, with `start` and `track`
 *
 * With neither word, it streams if the export had --hop or --trigger. To build it:
 *
 *     cc example.c libnnmusic.a -lm -o example
 */

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "nnmusic.h"

static char memory[NNMUSIC_WORKSPACE_BYTES > NNMUSIC_STREAM_BYTES ? NNMUSIC_WORKSPACE_BYTES
                                                                  : NNMUSIC_STREAM_BYTES];
static double samples[NNMUSIC_FRAME_DOUBLES];
static nnmusic_result result;

static void print_number(const char *before, double value) {
    printf(isfinite(value) ? "%s%.17g" : "%snull", before, value);
}

#define PRINT_EACH_MODE(field)                                       \
    do {                                                             \
        printf(", \"" #field "\": [");                               \
        for (int k = 0; k < result.n_modes; k++)                     \
            print_number(k ? ", " : "", (double)result.modes[k].field); \
        printf("]");                                                 \
    } while (0)

static void print_result(void) {
    printf("{\"status\": \"%s\", \"advice\": \"", nnmusic_status_name(result.status));
    for (const char *c = result.advice; *c; c++) printf(*c == '"' ? "\\%c" : "%c", *c);
    printf("\"");
    PRINT_EACH_MODE(frequency);
    PRINT_EACH_MODE(decay_rate);
    PRINT_EACH_MODE(frequency_std);
    PRINT_EACH_MODE(decay_rate_std);
    PRINT_EACH_MODE(snr_db);
    print_number(", \"residual\": ", result.residual);
    print_number(", \"noise_std\": ", result.noise_std);
    print_number(", \"onset\": ", result.onset);
    print_number(", \"n_rejected\": ", result.n_rejected);
    print_number(", \"unexplained\": ", result.unexplained);
    PRINT_EACH_MODE(share);
    PRINT_EACH_MODE(reliable);
    PRINT_EACH_MODE(steady);
    PRINT_EACH_MODE(amplitude_std[0]);
    PRINT_EACH_MODE(phase_std[0]);
    if (result.start >= 0) {
        print_number(", \"start\": ", (double)result.start);
        PRINT_EACH_MODE(track);
    }
    printf("}\n");
    fflush(stdout);
}

static int fail(const char *message) {
    fprintf(stderr, "example: %s\n", message);
    return 1;
}

static int run_frames(void) {
    nnmusic_estimator *estimator = nnmusic_init(memory, sizeof memory);
    if (!estimator) return fail("this processor lacks the instructions that were exported");
    size_t bytes;
    while ((bytes = fread(samples, 1, sizeof samples, stdin)) == sizeof samples) {
        nnmusic_process(estimator, samples, &result);
        print_result();
    }
    return bytes ? fail("the input ends inside a frame; is it of the plan's shape?") : 0;
}

static int run_stream(void) {
    nnmusic_stream *stream = nnmusic_stream_init(memory, sizeof memory);
    if (!stream) return fail("this processor lacks the instructions that were exported");
    const size_t row = NNMUSIC_ROW_DOUBLES * sizeof(double); /* so that no result is held back */
    size_t bytes;
    while ((bytes = fread(samples, 1, row, stdin)) == row)
        for (size_t done = 0; nnmusic_push(stream, samples, 1, &done, &result);) print_result();
    if (nnmusic_flush(stream, &result)) print_result();
    return bytes ? fail("the input ends inside a row; is it of the plan's shape?") : 0;
}

int main(int count, char **words) {
    const char *how = count > 1 ? words[1] : NNMUSIC_STREAMING ? "stream" : "frames";
    const bool frames = !strcmp(how, "frames");
    if (count > 2 || (!frames && strcmp(how, "stream")))
        return fail("usage: example [frames | stream] < samples.f64");
    const int failed = frames ? run_frames() : run_stream();
    return ferror(stdin) || ferror(stdout) ? fail("cannot read or write") : failed;
}
