/* The C library around the kernels. It is to C what Estimator, Stream and Modes are to Python.
 *
 * plan.py writes plan.h: the workspaces' images, the calls of the entries and the record's layout.
 * library.py renames the symbols afterwards as --name asks, so no choice collides with a name here.
 */

#include <string.h>
#include <tgmath.h>

#include "helpers.h"
#include "machine.h"
#include "nnmusic.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* A workspace before its first frame is zero, but for runs of words from POOL. Those words that are
 * pointers hold offsets from its start. Its constant tables follow its `bytes` in that count, but
 * stay in POOL. */
struct run { uint32_t at, from, count; };
struct image {
    const struct run *runs;
    const uint32_t *pointers;
    uint32_t n_runs, n_pointers, root, bytes, constants;
};
struct level { int (*runs)(void); door *analyse, *feed; };

/* What the kernels compute in. Their arrays hold it too, so samples of another type are copied. */
#if NNMUSIC_SINGLE
typedef float real;
#else
typedef double real;
#endif

#include "plan.h"

#define FLAGS (RECORD_FLAGS >> NNMUSIC_SINGLE)

static const real TAU = 6.283185307179586, FS = NNMUSIC_FS;

struct engine {
    const struct level *level;
    void *pipeline;
    real record[RECORD_DOUBLES];
};

struct nnmusic_estimator {
    struct engine engine;
    real frame[NNMUSIC_FRAME_DOUBLES]; /* from another type, since the kernels read it again */
    _Alignas(ALIGN) word workspace[ESTIMATOR_WORDS];
};

struct nnmusic_stream {
    struct engine engine;
    void *cutter;
    real frame[NNMUSIC_FRAME_DOUBLES], ring[RING_DOUBLES + 1];
    real chunk[CHUNK_ROWS * NNMUSIC_ROW_DOUBLES]; /* rows of another type, on their way in */
    _Alignas(ALIGN) word workspace[STREAM_WORDS];
    _Alignas(ALIGN) word cutting[CUTTER_WORDS];
};

#ifdef __arm__
/* The interface holds no enum and no wchar_t, so the linker has no sizes of them to warn about. */
__asm__(".eabi_attribute Tag_ABI_enum_size, 0\n.eabi_attribute Tag_ABI_PCS_wchar_t, 0");
#endif

_Static_assert(sizeof(nnmusic_estimator) + ALIGN <= NNMUSIC_WORKSPACE_BYTES, "plan.py counts wrong");
_Static_assert(sizeof(nnmusic_stream) + ALIGN <= NNMUSIC_STREAM_BYTES, "plan.py counts wrong");
_Static_assert(RECORD_FLAGS == 32, "nnmusic_channel has 32 flags in a word");

/* Returns the address of the image's root space. */
static void *unpack(const struct image *image, word *to) {
    for (const struct run *run = image->runs; run < image->runs + image->n_runs; run++)
        memcpy(to + run->at, POOL + run->from, run->count * sizeof(word));
    for (uint32_t i = 0; i < image->n_pointers; i++) {
        word *field = to + image->pointers[i];
        const uint32_t at = (uint32_t)field->integer;
        char *constants = (char *)(POOL + image->constants);
        field->pointer = at < image->bytes ? (char *)to + at : constants + (at - image->bytes);
    }
    return (char *)to + image->root;
}

/* The aligned part of `memory`, cleared but for the best level that this processor can run. */
static void *claim(void *memory, size_t bytes, size_t needed) {
    const struct level *level = LEVELS;
    while (level < LEVELS + COUNT(LEVELS) && !level->runs()) level++;
    if (!memory || bytes < needed || level == LEVELS + COUNT(LEVELS)) return NULL;
    struct engine *engine = (void *)((char *)memory + -(uintptr_t)memory % ALIGN);
    memset(engine, 0, needed - ALIGN);
    engine->level = level;
    return engine;
}

static void read_mode(const real *row, bool tracked, nnmusic_mode *mode) {
    const real log_r = row[RECORD_LOG_R], angle = row[RECORD_ANGLE], size = hypot(log_r, angle);
    mode->frequency = angle / TAU * FS;
    mode->frequency_std = row[RECORD_ANGLE_STD] * (FS / TAU);
    mode->decay_rate = 0 - log_r * FS;
    mode->decay_rate_std = row[RECORD_LOG_R_STD] * FS;
    mode->damping_ratio = size > 0 ? (0 - log_r) / size : 0;
    mode->snr_db = row[RECORD_SNR] <= (real)1e-300 ? -3000 : 10 * log10(row[RECORD_SNR]);
    mode->track = tracked ? nnmusic_aeabi_d2lz(row[RECORD_TRACK]) : -1;
    for (int n = 0; n < NNMUSIC_CHANNELS; n++) {
        const real *parts = row + RECORD_MODE + 2 * n;
        mode->amplitude_at_onset[n] = (nnmusic_complex){parts[0], parts[1]};
    }
    mode->share = row[RECORD_SHARE];
    mode->reliable = row[RECORD_RELIABLE] > 0;
    mode->steady = (int32_t)row[RECORD_MARKS] % RECORD_KNOWN != 0;
    mode->known = (int32_t)row[RECORD_MARKS] / RECORD_KNOWN - 1;
}

static real size_in(const real *row, int n) {
    return hypot(row[RECORD_MODE + 2 * n], row[RECORD_MODE + 2 * n + 1]);
}

/* A mode's size in a channel over that channel's noise, or 0 where there is none to tell by. */
static real heard(const real *row, const real *record, int n) {
    const real noise = record[RECORD_HEAD + n * RECORD_CHANNEL + RECORD_CHANNEL_NOISE];
    return noise > 0 ? size_in(row, n) / noise : 0;
}

/* As kernels/report/record.py describes. */
static void read_errors(const real *row, const real *record, nnmusic_mode *mode) {
    const real lever = hypot(row[RECORD_CENTRE], sqrt(row[RECORD_LEVER]));
    const bool turns = NNMUSIC_PARTS == 2 || (row[RECORD_ANGLE] != 0 && row[RECORD_ANGLE] != TAU / 2);
    const real faint = mode->known < 0 ? 0 : RECORD_RICE / (row[RECORD_SNR] * NNMUSIC_PARTS);
    const real biased = sqrt(1 + (faint < 1 ? faint : 1));
    real all = 0, some = 0; /* a known line may have no amplitude, and then has no phase */
    for (int n = 0; n < NNMUSIC_CHANNELS; n++) some += size_in(row, n);
    for (int n = 0; n < NNMUSIC_CHANNELS; n++) all = hypot(all, heard(row, record, n));
    for (int n = 0; n < NNMUSIC_CHANNELS; n++) {
        const real size = size_in(row, n), diluted = all > 0 ? all / heard(row, record, n) : 1;
        const real own = diluted / sqrt(row[RECORD_SNR] * NNMUSIC_PARTS);
        const real phase = hypot(own, lever * row[RECORD_ANGLE_STD]);
        const real error = biased * hypot(own, lever * row[RECORD_LOG_R_STD]);
        mode->amplitude_std[n] = size == 0 ? 0 : size * error;
        mode->phase_std[n] = !turns ? 0 : !(some > 0) ? (real)NAN : phase < TAU / 2 ? phase : TAU / 2;
    }
}

static void read_channel(const real *record, int n, nnmusic_channel *channel) {
    const int words = (NNMUSIC_SAMPLES + FLAGS - 1) / FLAGS;
    const real *row = record + RECORD_HEAD + n * RECORD_CHANNEL;
    const real *flags = record + RECORD_DOUBLES - (NNMUSIC_CHANNELS - n) * words;
    channel->offset.real = row[RECORD_OFFSET_REAL];
    channel->offset.imag = NNMUSIC_PARTS == 2 ? row[RECORD_OFFSET_IMAG] : 0;
    channel->noise_std = row[RECORD_CHANNEL_NOISE];
    channel->n_observed = (int32_t)row[RECORD_OBSERVED];
    for (int i = 0; i < words && record[RECORD_REJECTED]; i++)
        channel->rejected[i * FLAGS / 32] |= (uint32_t)flags[i] << i * FLAGS % 32;
}

static void read_record(const real *record, nnmusic_result *result) {
    const int verdict = (int)record[RECORD_VERDICT];
    result->status = verdict % STATUSES;
    result->advice = advice(verdict);
    result->onset = (int32_t)record[RECORD_ONSET];
    result->n_rejected = (int32_t)record[RECORD_REJECTED];
    result->iterations = (int32_t)record[RECORD_ITERATIONS];
    result->n_modes = (int32_t)record[RECORD_COUNT];
    result->residual = record[RECORD_RESIDUAL];
    result->unexplained = record[RECORD_UNEXPLAINED];
    result->noise_std = record[RECORD_NOISE];
    result->work = nnmusic_aeabi_d2lz(ceil(record[RECORD_WORK]));
    for (int n = 0; n < NNMUSIC_CHANNELS; n++) read_channel(record, n, &result->channels[n]);
    const real *row = record + RECORD_HEAD + NNMUSIC_CHANNELS * RECORD_CHANNEL;
    for (int k = 0; k < result->n_modes; k++, row += RECORD_MODE + 2 * NNMUSIC_CHANNELS) {
        read_mode(row, result->start >= 0, &result->modes[k]);
        read_errors(row, record, &result->modes[k]);
    }
}

static nnmusic_status analyse(struct engine *engine, const real *frame, int64_t start,
                              int64_t origin, int64_t elapsed, nnmusic_result *result) {
    word nothing;
    memset(result, 0, sizeof *result);
    result->start = start;
    if (call_analyse(engine->level->analyse, &nothing, engine->pipeline, frame,
                     NNMUSIC_FRAME_DOUBLES, engine->record, RECORD_DOUBLES, origin, elapsed)) {
        result->status = NNMUSIC_UNRELIABLE;
        result->advice = "A kernel failed on this frame; initialise the workspace again.";
    } else {
        read_record(engine->record, result);
    }
    return result->status;
}

const char *nnmusic_status_name(nnmusic_status status) { return status_name(status); }

nnmusic_estimator *nnmusic_init(void *memory, size_t bytes) {
    nnmusic_estimator *estimator = claim(memory, bytes, NNMUSIC_WORKSPACE_BYTES);
    if (estimator) estimator->engine.pipeline = unpack(&ESTIMATOR, estimator->workspace);
    return estimator;
}

/* Writes `count` numbers from the samples' number `first` on. */
typedef void convert(const void *samples, size_t first, size_t count, real *to);

static void from_double(const void *samples, size_t first, size_t count, real *to) {
    for (size_t i = 0; i < count; i++) to[i] = ((const double *)samples)[first + i];
}

static void from_float(const void *samples, size_t first, size_t count, real *to) {
    for (size_t i = 0; i < count; i++) to[i] = ((const float *)samples)[first + i];
}

static void from_int16(const void *samples, size_t first, size_t count, real *to) {
    for (size_t i = 0; i < count; i++) to[i] = ((const int16_t *)samples)[first + i];
}

static bool is_own(convert *from) { return from == (NNMUSIC_SINGLE ? from_float : from_double); }

static nnmusic_status process(nnmusic_estimator *estimator, convert *from, const void *frame,
                              nnmusic_result *result) {
    if (!is_own(from)) from(frame, 0, NNMUSIC_FRAME_DOUBLES, estimator->frame);
    return analyse(&estimator->engine, is_own(from) ? frame : estimator->frame, -1, 0, 0, result);
}

nnmusic_status nnmusic_process(nnmusic_estimator *estimator, const double *frame,
                               nnmusic_result *result) {
    return process(estimator, from_double, frame, result);
}

nnmusic_status nnmusic_process_float(nnmusic_estimator *estimator, const float *frame,
                                     nnmusic_result *result) {
    return process(estimator, from_float, frame, result);
}

nnmusic_status nnmusic_process_int16(nnmusic_estimator *estimator, const int16_t *frame,
                                     nnmusic_result *result) {
    return process(estimator, from_int16, frame, result);
}

/* kernels/stream/cutter.py's `feed`, and the analysis of the frame that it makes due. */
static bool feed(nnmusic_stream *stream, int action, const real *samples, size_t rows,
                 size_t *done, nnmusic_result *result) {
    word next;
    const int64_t doubles = samples ? (int64_t)rows * NNMUSIC_ROW_DOUBLES : 0;
    if (*done > rows ||
        call_feed(stream->engine.level->feed, &next, stream->cutter, stream->frame,
                  NNMUSIC_FRAME_DOUBLES, stream->ring, RING_DOUBLES, samples, doubles, action,
                  *done, rows) ||
        next.integer == CUTTER_DONE) {
        *done = rows;
        return false;
    }
    *done = (size_t)next.integer;
    const word *ticket = stream->cutting + TICKET_AT;
    analyse(&stream->engine, stream->frame, ticket[CUTTER_START].integer,
            ticket[CUTTER_ORIGIN].integer, ticket[CUTTER_ELAPSED].integer, result);
    return true;
}

nnmusic_stream *nnmusic_stream_init(void *memory, size_t bytes) {
    nnmusic_stream *stream = claim(memory, bytes, NNMUSIC_STREAM_BYTES);
    if (!stream) return NULL;
    stream->engine.pipeline = unpack(&STREAM, stream->workspace);
    stream->cutter = unpack(&CUTTER, stream->cutting);
    feed(stream, CUTTER_RESET, NULL, 0, &(size_t){0}, NULL);
    return stream;
}

/* Another type goes a chunk at a time. Even with no row left it feeds once, since another frame
 * may be due. */
static bool push(nnmusic_stream *stream, convert *from, const void *samples, size_t rows,
                 size_t *done, nnmusic_result *result) {
    if (is_own(from)) return feed(stream, CUTTER_PUSH, samples, rows, done, result);
    if (*done > rows) return *done = rows, false;
    bool due;
    do {
        size_t count = rows - *done < CHUNK_ROWS ? rows - *done : CHUNK_ROWS, taken = 0;
        from(samples, *done * NNMUSIC_ROW_DOUBLES, count * NNMUSIC_ROW_DOUBLES, stream->chunk);
        due = feed(stream, CUTTER_PUSH, stream->chunk, count, &taken, result);
        *done += taken;
    } while (!due && *done < rows);
    return due;
}

bool nnmusic_push(nnmusic_stream *stream, const double *samples, size_t rows, size_t *done,
                  nnmusic_result *result) {
    return push(stream, from_double, samples, rows, done, result);
}

bool nnmusic_push_float(nnmusic_stream *stream, const float *samples, size_t rows, size_t *done,
                        nnmusic_result *result) {
    return push(stream, from_float, samples, rows, done, result);
}

bool nnmusic_push_int16(nnmusic_stream *stream, const int16_t *samples, size_t rows, size_t *done,
                        nnmusic_result *result) {
    return push(stream, from_int16, samples, rows, done, result);
}

bool nnmusic_gap(nnmusic_stream *stream, size_t rows, size_t *done, nnmusic_result *result) {
    /* A count that went below zero would overflow the stream's position. */
    const int64_t room = ((int64_t)1 << 62) - stream->cutting[TICKET_AT + CUTTER_POSITION].integer;
    return (uint64_t)(rows - *done) <= (uint64_t)room &&
           feed(stream, CUTTER_GAP, NULL, rows, done, result);
}

bool nnmusic_flush(nnmusic_stream *stream, nnmusic_result *result) {
    return feed(stream, CUTTER_FLUSH, NULL, 0, &(size_t){0}, result);
}
