"""Reading a file that changes meanwhile, as a live run's scenario and summary do."""

import os
import threading
from pathlib import Path

import pytest

from tssa_core.errors import InputError
from tssa_core.files import read_bytes


def test_a_file_that_is_replaced_as_it_is_opened_is_read_whole(tmp_path, monkeypatch):
    path, draft, real_open = tmp_path / "scenario.toml", tmp_path / "draft", Path.open
    path.write_bytes(b"faults = []")
    draft.write_bytes(longer := b'faults = [{kind = "blockage"}]')
    monkeypatch.setattr(Path, "open", lambda self, mode: real_open(draft.replace(self), mode))
    assert read_bytes(path, limit_mib=1) == longer


@pytest.mark.parametrize("size", [0, 1, 2**20, 2**20 + 1])
def test_a_pipe_is_read_whole_up_to_the_limit(tmp_path, size):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=[b"x" * size], daemon=True).start()
    if size > 2**20:
        with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
            read_bytes(path, limit_mib=1)
    else:
        assert read_bytes(path, limit_mib=1) == b"x" * size
