"""The routines that stand in for a compiler's on 32-bit ARM, against Python's own integers."""

import subprocess

import numpy as np
import pytest

from nnmusic_rt.export.targets import TARGETS
from nnmusic_rt.export.toolchain import SOURCES, workshop

# On armv7, which has no instruction to divide, and on a core that has one but no doubles.
PROGRAM = """
#include <unistd.h>
#include "helpers.h"
#define H(name) nnmusic_aeabi_##name
int main(void) {
    for (struct { int64_t a, b; double x; } in; read(0, &in, sizeof in) == sizeof in;) {
        const two_words s = H(ldivmod)(in.a, in.b), u = H(uldivmod)(in.a, in.b);
        const struct { uint64_t whole[10]; double real[4]; } out = {
            {s[0], s[1], u[0], u[1], H(idivmod)(in.a, in.b | 1), H(uidivmod)(in.a, in.b | 1),
             H(llsl)(in.a, in.b & 63), H(llsr)(in.a, in.b & 63), H(lasr)(in.a, in.b & 63),
             H(d2lz)(in.x)},
            {H(l2d)(in.a), H(ul2d)(in.a), H(l2f)(in.a), H(ul2f)(in.a)}};
        if (write(1, &out, sizeof out) < 0) return 1;
    }
}
"""


def divided(a, b):
    """Toward zero, as in C."""
    quotient = abs(a) // abs(b) * (-1 if (a < 0) != (b < 0) else 1)
    return [quotient, a - quotient * b]


def expected(a, b, x):
    def halves(quotient, rest):
        return rest % 2**32 << 32 | quotient % 2**32

    low = [y % 2**32 for y in (a, b | 1)]
    signed = [y - (y >> 31 << 32) for y in low]
    whole = [*divided(a, b), *divided(a % 2**64, b % 2**64)]
    whole += [halves(*divided(*signed)), halves(*divided(*low))]
    whole += [a << (b & 63), a % 2**64 >> (b & 63), a >> (b & 63)]
    return [y % 2**64 for y in (*whole, min(max(int(x), -(2**63)), 2**63 - 1))]


@pytest.mark.parametrize("target", ["armv7", "cortex-m4"])
def test_each_routine_is_exact(target, tmp_path):
    rng, count = np.random.default_rng(0), 3000
    given = np.zeros(count, [("a", "i8"), ("b", "i8"), ("x", "f8")])
    for name in "ab":
        given[name] = rng.integers(-(2**63), 2**63, count) >> rng.integers(0, 64, count)
    given["a"][:4] = -(2**63), 2**63 - 1, 2**60 + 2**36 + 1, 2**31  # the third would round twice
    given["b"][given["b"] == 0] = 3
    given["x"] = rng.normal(size=count) * 2.0 ** rng.integers(-3, 67, count)
    with workshop(tmp_path) as shop:
        flags = *TARGETS[target].flags("musl"), "-static", f"-I{SOURCES}"
        shop.cc(*flags, shop.write("main.c", PROGRAM), "-o", "main")
        with open(shop.folder / shop.write("given", given.tobytes()), "rb") as file:
            command = ["qemu-arm", "-cpu", "max", shop.folder / "main"]
            said = subprocess.check_output(command, stdin=file)
    found = np.frombuffer(said, [("whole", "u8", 10), ("real", "f8", 4)])
    assert found["whole"].tolist() == [expected(*each) for each in given.tolist()]
    sources = given["a"], given["a"].view("u8")
    nearest = [x.astype(kind) for kind in ("f8", "f4") for x in sources]
    assert np.array_equal(found["real"].T, nearest)
