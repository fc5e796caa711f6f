/* Gives an exported library each frame of standard input, and writes its first mode's frequency. */

#include <unistd.h>

#include "nnmusic.h"

static char memory[NNMUSIC_WORKSPACE_BYTES];
static double frame[NNMUSIC_FRAME_DOUBLES];
static nnmusic_result result;

int main(void) {
    nnmusic_estimator *estimator = nnmusic_init(memory, sizeof memory);
    while (read(0, frame, sizeof frame) == sizeof frame) {
        nnmusic_process(estimator, frame, &result);
        if (write(1, &result.modes[0].frequency, sizeof(double)) != sizeof(double)) return 1;
    }
    return 0;
}
