/* Repeats the calls of entries that replay.py recorded, and writes the words back as they left them.
 *
 * Standard input holds words: their count; the count of pointers, and the index of each; the count
 * of calls, and for each its door's number and the index of its words; and then the data. */

#include <stdlib.h>
#include <unistd.h>

#include "machine.h"

door DOORS;
static door *const doors[] = {DOORS};

int main(void) {
    word size;
    if (read(0, &size, sizeof size) != sizeof size) return 1;
    const size_t bytes = size.integer * sizeof(word);
    word *words = aligned_alloc(64, bytes), *next = words + 1;
    if (!words || pread(0, words, bytes, 0) != (ssize_t)bytes) return 1;
    for (int64_t left = next++->integer; left; left--) {
        word *field = words + next++->integer;
        field->pointer = (char *)words + field->integer;
    }
    for (int64_t left = next++->integer; left; left--, next += 2)
        if (doors[next[0].integer](words + next[1].integer)) return 2;
    return write(1, words, bytes) != (ssize_t)bytes;
}
