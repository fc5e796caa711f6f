/* The damped oscillations in a frame, for one plan. Written by `nnmusic export c`.
 *
@ABOUT@
 *
 * Link with libnnmusic.a and -lm. The library has no heap and no global state: all lives in memory
 * that you hand over, so threads may each use their own. Every loop in it has a cap.
 *
 * Samples are doubles, floats or 16-bit integers, in rows of one instant:
 * samples[t * NNMUSIC_ROW_DOUBLES + channel * NNMUSIC_PARTS], with the imaginary part next if they
 * are complex. A sample that is NaN or infinite is missing.
 */

#ifndef NNMUSIC_H
#define NNMUSIC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

@NEEDS@#ifdef __cplusplus
extern "C" {
#endif

/* The plan, which is built into the library. To change it, export again. */
@PLAN@
#define NNMUSIC_ROW_DOUBLES (NNMUSIC_CHANNELS * NNMUSIC_PARTS)
#define NNMUSIC_FRAME_DOUBLES (NNMUSIC_SAMPLES * NNMUSIC_ROW_DOUBLES)

/* How a frame ended. Whatever it is, use the modes that are `reliable`, and no others. It has
 * 32 bits under every compiler, whereas some make a plain enum as short as its values allow. */
#if defined(__cplusplus) && __cplusplus >= 201103L
enum nnmusic_status : int {
#else
typedef int nnmusic_status;
enum {
#endif
@STATUSES@
};

/* This fails to compile under packing, or any other flag that would move the fields below. */
struct nnmusic_layout { bool flags[2]; nnmusic_status status; bool flag; double number; };
typedef char nnmusic_needs_the_standard_layout[
    sizeof(bool) == 1 && sizeof(nnmusic_status) == 4 && sizeof(struct nnmusic_layout) == 24 ? 1 : -1];

typedef struct {
    double real, imag;
} nnmusic_complex;

/* From the onset on, a mode adds amplitude * exp((2 pi i frequency - decay_rate) * seconds) to each
 * channel, or the real part of that if the samples are real. */
typedef struct {
    double frequency, frequency_std;   /* in Hz, with its standard deviation */
    double decay_rate, decay_rate_std; /* in 1/s */
    double damping_ratio;              /* the decay rate over the undamped angular frequency */
    double snr_db; /* the energy that only this mode explains, over one sample's noise variance */
    int64_t track; /* from a stream, an id that stays with the mode; otherwise -1 */
    nnmusic_complex amplitude_at_onset[NNMUSIC_CHANNELS];
    double share;  /* its energy over that of the frame less its offset */
    bool reliable; /* it is a resonance or a tone, and its figures and error bars stand */
    bool steady;   /* it is hum or a machine's tone, and no ringing */
    /* Standard deviations of the size of amplitude_at_onset, and of its angle in radians. */
    double amplitude_std[NNMUSIC_CHANNELS], phase_std[NNMUSIC_CHANNELS];
    int32_t known; /* its index among the plan's known lines, or -1 if it was found */
} nnmusic_mode;

typedef struct {
    nnmusic_complex offset; /* the constant that was fitted */
    double noise_std;
    int32_t n_observed;                             /* the good samples */
    uint32_t rejected[(NNMUSIC_SAMPLES + 31) / 32]; /* bit t % 32 of word t / 32: t was set aside */
} nnmusic_channel;

typedef struct {
    nnmusic_status status;
    const char *advice; /* a constant sentence on the status and its remedy; "" if converged */
    int64_t start;      /* from a stream, the index of the frame's first sample; otherwise -1 */
    int32_t onset;      /* the index in the frame at which the free decay starts */
    int32_t n_rejected; /* samples that were set aside as spoiled */
    int32_t iterations; /* steps of the fit */
    int32_t n_modes;
    double residual;  /* |frame - fit| / |frame| over the observed samples */
    double noise_std; /* of one sample, over all live channels */
    nnmusic_mode modes[NNMUSIC_MAX_MODES]; /* the first n_modes, by rising frequency; then zeros */
    nnmusic_channel channels[NNMUSIC_CHANNELS];
    double unexplained; /* what the modes and offsets leave, over the frame less its offset */
    int64_t work;       /* the arithmetic that this frame took, in the units of max_work */
} nnmusic_result;

/* Such as "converged" or "no_signal". */
const char *nnmusic_status_name(nnmusic_status status);

/* ---- One frame at a time ---- */

typedef struct nnmusic_estimator nnmusic_estimator;

/* Sets up in NNMUSIC_WORKSPACE_BYTES of `memory`, of any alignment and content, which may not move
 * from then on. There is nothing to free. It returns NULL if `memory` is NULL or too small, or if
 * an x86 processor lacks the instructions that were exported. */
nnmusic_estimator *nnmusic_init(void *memory, size_t bytes);

/* Fills `result` from NNMUSIC_FRAME_DOUBLES of `frame`, and returns its status. The same frame
 * always gives the same bits. */
nnmusic_status nnmusic_process(nnmusic_estimator *estimator, const double *frame,
                               nnmusic_result *result);

/* The same for as many floats, or integers from a converter. Amplitudes are in the samples' units. */
nnmusic_status nnmusic_process_float(nnmusic_estimator *estimator, const float *frame,
                                     nnmusic_result *result);
nnmusic_status nnmusic_process_int16(nnmusic_estimator *estimator, const int16_t *frame,
                                     nnmusic_result *result);

/* ---- A running signal, cut into frames at each hop or strike, whose modes are followed ---- */

typedef struct nnmusic_stream nnmusic_stream;

/* As nnmusic_init, in NNMUSIC_STREAM_BYTES. Call it again to start afresh. */
nnmusic_stream *nnmusic_stream_init(void *memory, size_t bytes);

/* Adds any number of rows. It returns true with each frame that they finish, and then false once
 * it has taken them all. `done` keeps its place between those calls, and starts at 0:
 *
 *     for (size_t done = 0; nnmusic_push(stream, samples, rows, &done, &result);) use(&result);
 *
 * How the signal is divided among the pushes changes no bit. */
bool nnmusic_push(nnmusic_stream *stream, const double *samples, size_t rows, size_t *done,
                  nnmusic_result *result);
bool nnmusic_push_float(nnmusic_stream *stream, const float *samples, size_t rows, size_t *done,
                        nnmusic_result *result);
bool nnmusic_push_int16(nnmusic_stream *stream, const int16_t *samples, size_t rows, size_t *done,
                        nnmusic_result *result);

/* The same for rows that were lost. Frames that lie wholly among them are left out. */
bool nnmusic_gap(nnmusic_stream *stream, size_t rows, size_t *done, nnmusic_result *result);

/* At the end of a record: true, with its result, if a strike's frame was not yet full. */
bool nnmusic_flush(nnmusic_stream *stream, nnmusic_result *result);

#ifdef __cplusplus
}
#endif

#endif
