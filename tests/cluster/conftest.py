import sys

import pytest

from tests.cluster.support import Cluster
from thermofleet.cli import main


@pytest.fixture(scope="session")
def shared_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.staff(2)
    return shared_cluster


@pytest.fixture
def command(monkeypatch, capfd):
    """The `thermofleet` command in this process, which spares its imports."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["thermofleet", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capfd.readouterr()

    return call
