import pytest

from tests.promises.support import unpack


@pytest.fixture
def stored(tmp_path):
    """A copy of what release 0.1.0 stored, which the test may change."""
    return unpack(tmp_path / "stored")
