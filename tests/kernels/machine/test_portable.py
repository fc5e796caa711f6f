"""The door through which C calls an entry, for each kind of argument and result."""

import ctypes

import llvmlite.binding as llvm
import numpy as np
import pytest

from nnmusic_rt.kernels.machine import Entry
from nnmusic_rt.kernels.machine.entry import Form, kind_of
from nnmusic_rt.kernels.machine.jit.portable import portable

_WORDS = {"b": np.int64, "i": np.int64, "u": np.int64, "f": np.float64}


def _echo(x, seen):
    seen[0] = x
    return x


def through_the_door(value, word):
    """The result's word, and the argument as the kernel saw it."""
    seen = np.zeros(1, type(value))
    made = portable(Form(Entry(_echo), (kind_of(value), kind_of(seen))), "door")
    machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
    words = np.array([0, word.view(np.int64), seen.ctypes.data, 1], np.int64)
    with llvm.create_mcjit_compiler(llvm.parse_bitcode(made.bitcode), machine) as engine:
        engine.finalize_object()
        door = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)
        assert door(engine.get_function_address("door"))(words.ctypes.data) == 0
    return words.view(word.dtype)[0], seen[0]


@pytest.mark.parametrize(
    "value",
    [True, False, np.True_, -(2**40), np.int32(-7), np.uint8(200), 0.1, np.float32(0.1)],
    ids=repr,
)
def test_a_number_goes_in_and_comes_back(value):
    word = _WORDS[np.dtype(type(value)).kind](value)
    assert through_the_door(value, word) == (word, value)


def test_any_word_but_zero_is_true():
    assert through_the_door(True, np.int64(1 << 40)) == (1, True)


def test_what_no_word_can_hold_is_refused_by_name():
    with pytest.raises(TypeError, match="_echo takes complex128"):
        through_the_door(1j, np.int64(0))
