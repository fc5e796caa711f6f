import itertools

import numpy as np
import pytest

from nnmusic_rt.kernels.machine import LANES, Space, Table, kernel, load, store, total

from ..support import PRECISIONS, Bench, gaussian, run


class Stage(Space):
    def __init__(self, size):
        self.size = size
        self.work, self.more = Table(np.float64, size), Table(np.complex64, 3, size)
        self.weights = Table(np.float64, size)

    def fill(self):
        self.weights[:] = np.arange(self.size)


class Chain(Space):
    def __init__(self, *sizes, shared=True):
        self.first, self.second = map(Stage, sizes)
        if shared:
            self.overlay(*([stage.work, stage.more] for stage in (self.first, self.second)))


@kernel
def _weigh(stage, factor):
    for t in range(0, stage.size, LANES):
        store(stage.work, t, load(stage.weights, t) * factor)
        store(stage.more[2], t, 1.0)
    result = 0.0
    for t in range(0, stage.size, LANES):
        result += total(load(stage.work, t) * load(stage.more[2], t)).real
    return result


def _both(chain):
    return _weigh(chain.second, _weigh(chain.first, 1.0))


def overlap(a, b):
    return np.shares_memory(a.memory, b.memory)


def test_stages_that_take_turns_need_only_the_larger_one():
    apart, shared = Chain(64, 1024, shared=False), Chain(64, 1024)
    saved = apart.first.work.nbytes + apart.first.more.nbytes
    assert apart.nbytes - shared.nbytes == saved
    shared.allocate().scramble()
    assert np.isnan(shared.second.work[:]).all()
    assert run(_both, shared) == run(_both, apart.allocate()) == sum(range(64)) * sum(range(1024))


@pytest.mark.parametrize("seed", range(20))
def test_only_tables_that_take_turns_overlap(seed):
    rng, space = np.random.default_rng(seed), Space()
    tables = [Table(np.float32, int(size)) for size in rng.integers(1, 500, 12)]
    vars(space).update({f"table{i}": table for i, table in enumerate(tables)})
    allowed = set()
    for _ in range(3):
        groups = [set(rng.choice(12, 3).tolist()) for _ in range(3)]
        space.overlay(*([tables[i] for i in group] for group in groups))
        pairs = itertools.permutations(set.union(*groups), 2)
        allowed |= {pair for pair in pairs if not any(set(pair) <= group for group in groups)}
    space.allocate()
    pairs = itertools.combinations(range(12), 2)
    assert set() < {(i, j) for i, j in pairs if overlap(tables[i], tables[j])} <= allowed


def test_a_constant_table_cannot_be_overlaid():
    chain = Chain(8, 8, shared=False)
    chain.overlay([chain.first.weights], [chain.second.work])
    with pytest.raises(ValueError, match="read-only"):
        chain.allocate()


def _copy_twice(b, length):
    for n in range(3):
        for t in range(0, length, LANES):
            store(b.held[n], t, load(b.given[n], t))
        b.held[n, 1] = b.given[n, 0]
    for n in range(3):
        for t in range(0, length, LANES):
            store(b.out[n], t, load(b.held[n], t) * 1j)
        b.out[n, 0] = b.held[n, length - 1]


@pytest.mark.usefixtures("each_way")
@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("real", [False, True])
def test_a_real_table_takes_half_the_memory_and_drops_imaginary_parts(real, dtype):
    rng = np.random.default_rng(real)
    given = gaussian(rng, 3, length := int(rng.integers(3, 200)), dtype=dtype)
    bench = Bench(given=given, held=Table(dtype, 3, length, real=real), out=0 * given)
    run(_copy_twice, bench, length)
    held = given.real.astype(dtype) if real else given.copy()
    held[:, 1] = held[:, 0]
    np.testing.assert_array_equal(bench.held[:], held)
    np.testing.assert_array_equal(bench.out[:], np.c_[held[:, -1], 1j * held[:, 1:]])
    assert bench.held.nbytes * (1 + real) == bench.given.nbytes


def test_a_snapshot_holds_no_address():
    one, other = (Chain(16, 40).allocate() for _ in range(2))
    assert one.address != other.address
    assert all(np.array_equal(a, b) for a, b in zip(one.snapshot(), other.snapshot(), strict=True))
