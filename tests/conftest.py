from pathlib import Path

import pytest

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"


@pytest.fixture(scope="session")
def recordings():
    """The folder of measured data, which is not part of the project."""
    if not RECORDINGS.is_dir():
        pytest.skip("../shared/recordings is absent")
    return RECORDINGS
