"""What we lower ourselves, against Python running the same source."""

import functools
import itertools
import math

import numpy as np
import pytest
from numba.core.errors import TypingError

from nnmusic_rt.export.forms import entries
from nnmusic_rt.kernels.machine import ABANDONED, kernel
from nnmusic_rt.kernels.machine.declare import ROLES
from nnmusic_rt.kernels.machine.source import definition
from nnmusic_rt.kernels.meter import Meter
from tests.kernels.support import Bench, run


@functools.cache
def _through(kernel):
    """An entry to it, since Numba itself compiles an entry's own body."""
    return [
        lambda a: kernel(a),
        lambda a, b: kernel(a, b),
        lambda a, b, c: kernel(a, b, c),
        lambda a, b, c, d: kernel(a, b, c, d),
    ][kernel.__code__.co_argcount - 1]


@kernel
def _loops(start, stop, step):
    a, b, last = 1, 2, -7
    for i in range(start, stop, step):
        a, b, last = b, (a + 3 * b + i) % 1009, i  # the swap must read both before it writes
        if i % 5 == 0:
            continue
        for j in range(i, start, -2):
            stop += 1  # a range keeps the bounds that it was made with
            if j == 3:
                break
    return a, b, last, stop


@kernel
def _extremes(x, y, n):
    return min(x, y), max(x, y), max(y, n, x), min(n, 2), int(x > y) + int(-2.7), n**2, x**2


@kernel
def _complex(z, w, x, n):
    z *= w
    return z * x - n, x - w, n + z * w.conjugate(), complex(x), complex(z.imag, n), complex(w)


@pytest.mark.parametrize("seed", range(20))
def test_loops_run_as_in_python(seed):
    rng = np.random.default_rng(seed)
    start, stop = map(int, rng.integers(-40, 40, 2))
    for step in (1, -1, int(rng.integers(2, 9)), -int(rng.integers(2, 9))):
        assert run(_through(_loops), start, stop, step) == _loops(start, stop, step)


@pytest.mark.parametrize("x", [-1.5, 4.0, math.nan, math.inf])
@pytest.mark.parametrize("y", [-3.0, 4.0, math.nan, -math.inf])
def test_extremes_treat_nan_as_python_does(x, y):
    np.testing.assert_array_equal(run(_through(_extremes), x, y, 3), _extremes(x, y, 3))


@pytest.mark.parametrize("seed", range(5))
def test_complex_and_real_operands_mix_as_in_python(seed):
    rng = np.random.default_rng(seed)
    z, w = (complex(*rng.normal(size=2)) for _ in range(2))
    arguments = z, w, float(rng.normal()), int(rng.integers(-9, 9))
    np.testing.assert_allclose(
        run(_through(_complex), *arguments), _complex(*arguments), rtol=1e-14
    )


@kernel
def _widening(n, x):
    total, late = 0, 1
    for i in range(n):
        for part in (x, 2.0 * x, i):
            late, total = late + total, total + part  # each is an int until a later pass
    while True:
        if (n := n - 2) < 0:
            break
        last = n
    else:
        return -1.0, -1.0, -1
    return total, late, last


@kernel
def _choices(a, b, x):
    pair = a, b
    first = a and b, a or x, not a, -3 < a <= b != 2, x if a > b else pair[-1]
    return (*first, bool(x) + (not (a or b) or x > 1), pair[a & 1], a // 2 % 3, ~a ^ b << 2)


@kernel
def _next(b):
    b.calls += 1
    return b.calls


@kernel
def _once(b):
    b.x[_next(b)] += 5.0
    return 0 < _next(b) < 3 and (b.calls > 0 or _next(b) > 0)


@pytest.mark.parametrize("n", [2, 5])
def test_a_variable_takes_the_type_that_holds_all_its_values(n):
    assert run(_through(_widening), n, 0.25) == _widening(n, 0.25)


def test_conditions_choose_as_in_python():
    entry = _through(_choices)
    for arguments in itertools.product((-3, 0, 1, 2), (0, 2, 5), (0.0, 1.5, math.nan)):
        np.testing.assert_array_equal(run(entry, *arguments), _choices(*arguments))


def test_an_operand_is_computed_once_or_not_at_all():
    bench = Bench(calls=0, x=np.zeros(3))
    assert run(_through(_once), bench)
    assert (bench.read("calls"), bench.x[:].tolist()) == (2, [0, 5, 0])


@kernel
def _with_a_list(x):
    return [x][0]


@kernel
def _with_two_types(x):
    y = (x, x) if x else x
    return y


@kernel
def _too_early(x):
    for i in range(3):
        x += y if i else 0  # noqa: F821
        y = x  # noqa: F841
    return x


@pytest.mark.parametrize(
    ("function", "lines", "message"),
    [
        (_with_a_list, 2, r"a kernel cannot use `\[x\]`"),
        (_with_two_types, 2, "no one type holds"),
        (_too_early, 3, "y is read before it is set"),
    ],
)
def test_what_no_kernel_may_do_is_refused_with_its_line(function, lines, message):
    line = function.__code__.co_firstlineno + lines
    with pytest.raises(TypingError, match=f"test_lowering.py:{line}, in .*{message}"):
        run(_through(function), 1.0)


def test_no_kernel_takes_the_slow_way_round():
    entries()  # which imports them all
    ours = [x for x in ROLES if x.__module__.startswith("nnmusic_rt.")]
    assert len(ours) > 500 and all(map(definition, ours))


SPENDING = """
from nnmusic_rt.kernels.machine import attempt
from nnmusic_rt.kernels.meter import charge

@attempt
def spend(meter, work):
    charge(meter, work)
    return 7
"""


@pytest.mark.parametrize("later", [None, SPENDING.replace("7", "8")], ids=["absent", "edited"])
def test_a_kernel_is_compiled_as_imported_whatever_became_of_its_source(tmp_path, later):
    path, names = tmp_path / "spending.py", {"__name__": __name__}
    exec(compile(SPENDING, path, "exec"), names)
    if later:
        path.write_text(later)
    entry, meter = _through(names["spend"]), Meter(1.0).allocate()
    assert [run(entry, meter, 0.75) for _ in range(2)] == [7, ABANDONED]
