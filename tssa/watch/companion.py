"""The page's server as a process of its own. It only reads the run's folder, so no browser can hold the cell up."""

import contextlib
import os
import secrets
import stat
import subprocess
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

from tssa.runs.mailbox import Mailbox
from tssa.system import child_environment, python_command
from tssa.watch.address import PageAddress
from tssa_core.errors import InputError

TOKEN_FILE = "token"


@contextlib.contextmanager
def watched(folder: Path, page: PageAddress, pace: float | None, open_seats: Collection[str] = ()) -> Iterator[None]:
    """Lets the run be steered, and prints its page's address."""
    Mailbox(folder).open(pace=pace, until=None, open_seats=sorted(open_seats))
    command = [*python_command("tssa"), "watch", str(folder), "--supervised"]
    command += [f"--port={page.port}", f"--watch-host={page.host}"]
    if page.outside_url:
        command.append(f"--watch-url={page.outside_url}")
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=child_environment(), process_group=0) as server:
        assert server.stdout
        address = server.stdout.readline().decode().strip()
        if not address:
            raise InputError("the page's server did not start")
        print(f"Watch it at {address}", file=sys.stderr, flush=True)
        try:
            yield
        finally:
            # Its standard input closes, also if this process is killed, and that ends it.
            with contextlib.suppress(subprocess.TimeoutExpired):
                server.communicate(timeout=5)
            server.kill()


def token_of(folder: Path, live: bool) -> str:
    """A live run keeps its token over restarts. A stored one may come from anybody, and gets a new one."""
    path = folder / TOKEN_FILE
    with contextlib.suppress(OSError, ValueError):
        found = path.lstat()
        if live and (found.st_uid, found.st_mode) == (os.getuid(), stat.S_IFREG | 0o600) and found.st_size >= 32:
            return path.read_text("ascii").strip()
    token = secrets.token_hex(16)
    # A folder that cannot be written is still worth watching.
    with contextlib.suppress(OSError):
        path.unlink(missing_ok=True)
        # The file has its mode from its first moment, and O_EXCL follows no link that somebody left in its place.
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(token)
    return token
