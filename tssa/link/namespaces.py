"""Starts one end of the link in namespaces of its own, and speaks with the endpoint there."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from tssa.link.endpoint import DEVICE, MESSAGE_BYTES
from tssa.system import python_command
from tssa_core.errors import RunError

# From the block that RFC 5737 keeps for examples, so that no real host is meant.
SERVER_ADDRESS, USER_ADDRESS = "192.0.2.1", "192.0.2.2"
_TUN = "/dev/net/tun"
_ANSWER_S = 30
# Its place among a device's counters in /proc/net/dev.
_SENT_AND_DROPPED = 11


def require_system() -> None:
    """Raises a RunError that says what is missing."""
    if sys.platform != "linux" or not shutil.which("unshare"):
        raise RunError("tssa link run needs Linux, and the program unshare of util-linux")
    if not os.path.exists(_TUN):
        raise RunError(f"{_TUN} is missing. Load the module with modprobe tun, or give a container --device {_TUN}")
    if not os.access(_TUN, os.R_OK | os.W_OK):
        raise RunError(f"you may not open {_TUN}. Most systems give it the mode 666: ask for that, or run this as root")
    tried = subprocess.run([*_unshare(), "true"], capture_output=True, text=True, timeout=_ANSWER_S)
    if tried.returncode:
        needed = (
            "Allow user namespaces, or run this as root. See the sysctls user.max_user_namespaces, "
            "kernel.unprivileged_userns_clone and kernel.apparmor_restrict_unprivileged_userns"
        )
        advice = needed if os.geteuid() else "In a container, that needs --privileged"
        raise RunError(f"this system refuses the link its namespaces ({tried.stderr.strip()}). {advice}")


def _unshare() -> list[str]:
    """Anyone may be root in a user namespace, and so make a network there."""
    as_root = ["--user", "--map-root-user"] if os.geteuid() else []
    return ["unshare", *as_root, "--net", "--pid", "--fork", "--mount-proc"]


class End:
    """`device` is the file descriptor of its network device."""

    def __init__(self, name: str, pid: int, connection: socket.socket, address: str, peer: str, offloads: bool) -> None:
        self.connection = connection
        # The command's, once it has ended.
        self.status: int | None = None
        self._name = name
        self._pid = pid
        connection.settimeout(_ANSWER_S)
        self._send(address=address, peer=peer, offloads=offloads)
        (self.device,) = self.hear()

    def start(self, command: list[str], is_a_server: bool) -> None:
        self._send(command=command, is_a_server=is_a_server)

    def signal(self, number: int) -> None:
        with contextlib.suppress(OSError):
            self._send(signal=number)

    def hear(self) -> list[int]:
        """Takes the endpoint's next message, and returns the file descriptors that came with it."""
        try:
            data, descriptors, _, _ = socket.recv_fds(self.connection, MESSAGE_BYTES, 1)
        except TimeoutError:
            raise RunError(f"the namespace of {self._name} gave no answer for {_ANSWER_S} s") from None
        except ConnectionError:
            data = b""
        if not data:
            raise RunError(f"the namespace of {self._name} is gone")
        message = json.loads(data)
        if "error" in message:
            raise RunError(f"cannot make the network of {self._name}: {message['error']}")
        self.status = message.get("status", self.status)
        return descriptors

    def overflowed_packets(self) -> int:
        """Those that the kernel dropped since the relay had not read the device's 500 before them."""
        lines = Path(f"/proc/{self._pid}/net/dev").read_text().splitlines()
        counters = next(line for line in lines if line.strip().startswith(f"{DEVICE}:")).partition(":")[2].split()
        return int(counters[_SENT_AND_DROPPED])

    def _send(self, **message: Any) -> None:
        self.connection.send(json.dumps(message).encode())


@contextlib.contextmanager
def end_of_the_link(
    is_the_server: bool, offloads: bool, environment: Mapping[str, str], log: BinaryIO | None
) -> Iterator[End]:
    """The user's end has this terminal. The server's has only its log, and is spared the terminal's signals."""
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs:
        process = subprocess.Popen(
            [*_unshare(), *python_command("tssa.link.endpoint"), str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            env=environment,
            stdin=subprocess.DEVNULL if is_the_server else None,
            stdout=log,
            stderr=log,
            start_new_session=is_the_server,
        )
    try:
        with ours:
            addresses = (SERVER_ADDRESS, USER_ADDRESS) if is_the_server else (USER_ADDRESS, SERVER_ADDRESS)
            end = End("the server" if is_the_server else "the command", process.pid, ours, *addresses, offloads)
            try:
                yield end
            finally:
                os.close(end.device)
    finally:
        # Its socket has closed, so the endpoint ends, and with it all that it started.
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_ANSWER_S)
