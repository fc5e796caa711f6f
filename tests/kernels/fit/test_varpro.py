import numpy as np
import pytest

from nnmusic_rt.kernels.fit.model import Model, write_residual
from nnmusic_rt.kernels.fit.varpro import evaluate

from ..support import assert_close, atoms, exponents, fill_frame, frame_for, run, with_holes
from .projection import columns, project, rss, set_modes, signal

# (length, channels, modes)
SHAPES = [(5, 1, 1), (8, 2, 1), (17, 3, 2), (50, 20, 3), (64, 9, 4), (90, 2, 8), (201, 1, 11)]
SHAPES += [(300, 11, 3), (131, 8, 5), (30, 5, 1)]  # channels that go eight at a time
patterns = pytest.mark.parametrize("pattern", ["full", "shared", "scattered"])
both_kinds = pytest.mark.parametrize("real", [False, True])


def evaluated(y, s):
    model = Model(frame_for(y, centred=not np.iscomplexobj(y)), len(s) + 2).allocate()
    fill_frame(model.frame, y)
    for modes in (np.append(s, [-0.3 + 0.2j, -0.2 + 3j]), s):  # a longer list leaves no trace
        set_modes(model, modes)
        run(evaluate, model)
    return model


def case(length, channels, count, pattern, real, noise=0.1):
    rng = np.random.default_rng(length)
    s = exponents(rng, count, length, real)
    if real and count > 2:
        s[0], s[-1] = -5 / length, s[-1].real + 1j * np.pi
    return evaluated(with_holes(rng, signal(rng, s, channels, length, real, noise), pattern), s), s


@both_kinds
@patterns
@pytest.mark.parametrize("shape", SHAPES)
def test_amplitudes_and_residual_match_lstsq(shape, pattern, real):
    model, s = case(*shape, pattern, real)
    c, residual = project(model.frame, s)
    for n in range(len(c)):
        run(write_residual, model, n)
    assert model.read("columns") == c.shape[1]
    own = c[:, columns(model.frame, s).imag >= 0] if real else c  # a conjugate's is not kept
    assert_close(model.amplitude[:, : own.shape[1]], own, 1e-10)
    assert_close(model.residual[:], residual, 1e-9)
    assert_close(model.channel_rss[:], np.sum(abs(residual) ** 2, axis=1), 1e-8)
    assert_close(model.read("rss"), np.sum(abs(residual) ** 2), 1e-8)
    assert model.read("dof") == model.frame.mask[:].sum() - c.size - (c.shape[1] - real)


@both_kinds
@patterns
@pytest.mark.parametrize("shape", SHAPES)
def test_slope_and_hessian_are_those_of_kaufmans_jacobian(shape, pattern, real):
    model, s = case(*shape, pattern, real)
    frame, slope, hessian = model.frame, 0, 0
    for c, residual, mask in zip(*project(frame, s), frame.mask[:], strict=True):
        a = atoms(columns(frame, s), frame.length) * mask[:, None]
        exponent, terms = columns(frame, s), np.arange(frame.length)[:, None] * a * c
        moves = [
            (exponent == x) * d + (exponent == x.conjugate()) * (real and x.imag != 0) * np.conj(d)
            for x in s
            for d in (1, 1j)
        ]
        jacobian = terms @ np.transpose(moves)
        jacobian = jacobian.real if real else jacobian  # a real pole's angle moves nothing
        jacobian = jacobian - a @ np.linalg.lstsq(a, jacobian, None)[0]
        slope += (jacobian.conj().T @ residual).real
        hessian += (jacobian.conj().T @ jacobian).real
    assert_close(model.slope[model.column[: len(s)]].view(float), slope, 1e-8)
    assert_close(np.triu(model.hessian[: len(slope), : len(slope)]), np.triu(hessian), 1e-8)


@both_kinds
@patterns
@pytest.mark.parametrize("shape", SHAPES)
def test_a_modes_gain_is_what_its_removal_costs(shape, pattern, real):
    model, s = case(*shape, pattern, real)
    without = np.array([rss(model.frame, np.delete(s, k)) for k in range(len(s))])
    assert_close(model.gain[: len(s)], without - rss(model.frame, s), 1e-8)


@both_kinds
@patterns
@pytest.mark.parametrize("noise", [1e-3, 1e-6, 1e-10])
def test_a_tiny_residual_keeps_its_digits(pattern, real, noise):
    model, s = case(50, 4, 3, pattern, real, noise)
    assert_close(model.read("rss"), rss(model.frame, s), 1e-4)


@both_kinds
@patterns
def test_no_modes_leave_all_the_energy(pattern, real):
    model, _ = case(20, 3, 0, pattern, real)
    assert_close(model.read("rss"), np.sum(abs(model.frame.samples[:]) ** 2), 1e-12)


@patterns
def test_a_mode_listed_twice_counts_once(pattern):
    rng = np.random.default_rng(0)
    s = exponents(rng, 2, 40)
    model = evaluated(with_holes(rng, signal(rng, s, 3, 40, False, 0.1), pattern), s[[0, 1, 0]])
    assert_close(model.read("rss"), rss(model.frame, s), 1e-9)
    assert np.isfinite(model.hessian[:6, :6]).all()


def test_inflation_measures_how_far_atoms_overlap():
    s = np.array([-0.02 + 1j, -0.02 + 1.01j, -0.01 - 2j])
    model, a = evaluated(signal(np.random.default_rng(0), s, 2, 50, False, 0.1), s), atoms(s, 50)
    gram = a.conj().T @ a
    assert_close(model.inflation[:3], (np.diag(np.linalg.inv(gram)) * np.diag(gram)).real, 1e-9)


@both_kinds
def test_an_atom_that_lies_in_a_hole_is_charged_for_its_pass_over_all_other_samples(real):
    """Its energy is no difference of sums, so such a step takes several times as long."""
    rng, work = np.random.default_rng(0), []
    s = np.append(exponents(rng, 10, 2000, real), -0.2 + 1j)
    for hole in (slice(100, 200), slice(0, 100)):
        y = signal(rng, s, 1, 2000, real, 0.1)
        y[:, hole] = np.nan
        work.append(evaluated(y, s).read("work"))
    assert work[1] > 4 * work[0]
