import pytest

from tests.inputs.helpers import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
