"""A frame loop loads only what it uses, and the rest is there when asked for."""

import subprocess
import sys

import pytest

import nnmusic_rt as nn


def test_importing_leaves_the_readers_and_ambient_analysis_for_later():
    program = """
import sys, nnmusic_rt as nn
assert not {"nnmusic_rt.readers", "nnmusic_rt.operational", "nnmusic_rt.driven"} & set(sys.modules)
assert set(nn.__all__) <= set(dir(nn))
assert nn.readers.read is nn.read and nn.ambient is nn.operational.ambient
from nnmusic_rt import *
assert AmbientStream is nn.operational.AmbientStream
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'raed'"):
        nn.raed  # noqa: B018
