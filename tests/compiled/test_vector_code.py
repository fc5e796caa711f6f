"""The default estimator's hot loops are vector code: AVX on x86-64, NEON on aarch64."""

import platform
import re

import pytest

import nnmusic_rt as nn
from nnmusic_rt.kernels.algebra import cholesky, fft, vectors
from nnmusic_rt.kernels.fit import atoms, gram, model, varpro
from nnmusic_rt.kernels.machine.entry import listing_forms
from nnmusic_rt.kernels.search import grid, newton
from nnmusic_rt.kernels.subspace import hankel, polyphase

from .machine_code import assembly

AVX = r"\bv(?:mul|fn?m(?:add|sub)\d+)p[sd]\s.*%[yz]mm"
NEON = r"\bfm(?:ul|la|ls)(?:\s+v\d+)?\.(?:2d|4s)"  # Apple writes the shape after the mnemonic

HOT = [
    fft.forward,
    fft.inverse,
    hankel.gram_product,
    polyphase.correlate,
    hankel.add_projection,
    vectors.orthogonalise,
    vectors.write_atom,
    grid.transform_ring,
    newton.expand,
    gram.full_moments,
    gram.add_moments,
    cholesky.factor,
    cholesky.subtract_products,
    varpro.correlate,
    atoms.subtract,
]


@pytest.fixture(scope="module")
def estimator():
    return nn.Estimator((50, 20), n_modes=3)


@pytest.fixture(scope="module")
def compiled(estimator):
    with listing_forms() as forms:
        nn.Estimator(estimator.shape, settings=estimator.settings)
    return forms[0].compiled()


@pytest.fixture(scope="module")
def code(compiled):
    return assembly(compiled, [*HOT, model.freedom])


@pytest.fixture(scope="module")
def multiply(compiled):
    """The pattern of a vector multiplication on this processor."""
    machine = platform.machine().lower()
    if machine in ("aarch64", "arm64"):
        return NEON
    if machine not in ("x86_64", "amd64"):
        pytest.skip(f"the vector instructions of {machine} are not known to this test")
    if "+avx" not in compiled.library.codegen.magic_tuple()[2].split(","):
        pytest.skip("this processor has no AVX, or NUMBA_CPU_NAME turns it off")
    return AVX


@pytest.mark.parametrize("kernel", HOT, ids=lambda kernel: kernel.__name__)
def test_a_hot_loop_multiplies_in_vector_registers(code, multiply, kernel):
    # One complex product of eight lanes takes four, even in the widest registers.
    assert len(re.findall(multiply, code[kernel])) >= 4


def test_scalar_code_does_not_pass_for_vector_code(code, multiply):
    counting = code[model.freedom]
    assert re.search(r"\bretq?\b", counting)
    assert not re.search(multiply, counting)


@pytest.mark.parametrize("missing", [0.0, 0.2])
def test_that_code_finds_the_modes(estimator, missing):
    frame, poles, _ = nn.signals.paper_frame(50, 20, rng=0)
    modes = estimator.process(frame, nn.signals.random_mask(frame.shape, missing, rng=1))
    assert (len(modes), modes.status) == (3, nn.Status.CONVERGED)
    assert nn.signals.pole_error(modes.pole, poles).max() < 1e-8
