/* Uses all of the header, from two plans at once. It reads a record from standard input, and prints
 * what test_library.py compares with Python. Its memory is on the heap, where Valgrind watches. */

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "nnmusic.h"
#include "machine.h"

enum { ROWS = 1300, LOST_FROM = 700, LOST = 300 };
static nnmusic_result result, again;

static void print(void) {
    printf("%d %lld %d %d", result.status, (long long)result.start, result.onset, result.n_rejected);
    for (const nnmusic_mode *m = result.modes; m < result.modes + result.n_modes; m++) {
        printf(" %lld %.17g %.17g", (long long)m->track, m->damping_ratio, m->snr_db);
        for (int n = 0; n < NNMUSIC_CHANNELS; n++)
            printf(" %.17g %.17g", m->amplitude_at_onset[n].real, m->amplitude_at_onset[n].imag);
    }
    for (const nnmusic_channel *c = result.channels; c < result.channels + NNMUSIC_CHANNELS; c++) {
        printf(" %.17g %.17g %d", c->offset.real, c->noise_std, c->n_observed);
        for (int t = 0; t < NNMUSIC_SAMPLES; t++) printf(" %u", c->rejected[t / 32] >> t % 32 & 1);
    }
    printf("\n");
}

static void push(nnmusic_stream *stream, const double *record, size_t from, size_t to, size_t step) {
    for (size_t at = from; at < to; at += step) {
        const size_t rows = to - at < step ? to - at : step;
        const double *samples = record + at * NNMUSIC_ROW_DOUBLES;
        for (size_t done = 0; nnmusic_push(stream, samples, rows, &done, &result);) print();
    }
}

int main(void) {
    double *record = malloc(ROWS * NNMUSIC_ROW_DOUBLES * sizeof(double));
    double *frame = malloc(NNMUSIC_FRAME_DOUBLES * sizeof(double));
    assert(fread(record, NNMUSIC_ROW_DOUBLES * sizeof(double), ROWS, stdin) == ROWS);
    memcpy(frame, record + 480 * NNMUSIC_ROW_DOUBLES, NNMUSIC_FRAME_DOUBLES * sizeof(double));

    assert(!nnmusic_init(NULL, NNMUSIC_WORKSPACE_BYTES));
    assert(!strcmp(nnmusic_status_name(NNMUSIC_NO_SIGNAL), "no_signal"));
    for (int skew = 0; skew < 64; skew += 21) {
        char *memory = malloc(skew + NNMUSIC_WORKSPACE_BYTES);
        assert(!nnmusic_init(memory + skew, NNMUSIC_WORKSPACE_BYTES - 1));
        nnmusic_estimator *estimator = nnmusic_init(memory + skew, NNMUSIC_WORKSPACE_BYTES);
        if (skew) nnmusic_process(estimator, record, &again);
        nnmusic_process(estimator, frame, skew ? &again : &result);
        assert(!skew || !memcmp(&result, &again, sizeof result));
        free(memory);
    }
    print();

    static machine_result beside;
    char *memory = malloc(NNMUSIC_STREAM_BYTES), *others = malloc(MACHINE_WORKSPACE_BYTES);
    machine_estimator *other = machine_init(others, MACHINE_WORKSPACE_BYTES);
    assert(!nnmusic_stream_init(memory, NNMUSIC_STREAM_BYTES - 1));
    for (size_t step = 7; step < 2000; step *= 100) {
        nnmusic_stream *stream = nnmusic_stream_init(memory, NNMUSIC_STREAM_BYTES);
        push(stream, record, 0, LOST_FROM, step);
        assert(machine_process(other, frame, &beside) == MACHINE_CONVERGED && beside.n_modes == 1);
        assert(!nnmusic_gap(stream, (size_t)-1, &(size_t){0}, &result));
        for (size_t done = 0; nnmusic_gap(stream, LOST, &done, &result);) print();
        push(stream, record, LOST_FROM + LOST, ROWS, step);
        if (nnmusic_flush(stream, &result)) print();
    }
    nnmusic_stream *stream = nnmusic_stream_init(memory, NNMUSIC_STREAM_BYTES);
    float *floats = malloc(LOST_FROM * NNMUSIC_ROW_DOUBLES * sizeof(float));
    for (int i = 0; i < LOST_FROM * NNMUSIC_ROW_DOUBLES; i++) floats[i] = (float)record[i];
    for (size_t done = 0; nnmusic_push_float(stream, floats, LOST_FROM, &done, &result);) print();
    free(floats);
    free(memory), free(others), free(record), free(frame);
    return 0;
}
