import shutil
from pathlib import Path

import pytest

from tests.support.traces import FAULTS, record


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    record(folder / "clean")
    record(folder / "faulty", faults=FAULTS, feedback_retransmissions=1)
    return folder


@pytest.fixture
def clean(recorded):
    return Path(shutil.copytree(recorded / "clean", "clean"))


@pytest.fixture
def faulty(recorded):
    return Path(shutil.copytree(recorded / "faulty", "faulty"))
