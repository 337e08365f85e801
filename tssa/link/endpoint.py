"""One end of the link, as the first process of its own namespaces: it makes the network device, and runs a command.

When this process ends, the kernel ends all others in those namespaces, and removes them with their device. It ends as
soon as its socket to tssa closes, which also happens if tssa is killed. So nothing can be left behind.

It reads one JSON object after another from that socket, and answers likewise:

    {"address", "peer", "offloads"}   →  the device's file descriptor, or {"error"}
    {"command", "is_a_server"}        →  {"started"}, and later {"status"}
    {"signal"}                           is passed on to the command
"""

import contextlib
import fcntl
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

DEVICE = "tssa0"
_DEVICE = DEVICE.encode()
# From linux/if_tun.h, linux/sockios.h and linux/if.h.
_TUNSETIFF, _TUNSETOFFLOAD = 0x400454CA, 0x400454D0
_IFF_TUN, _IFF_NO_PI, _IFF_VNET_HDR = 0x1, 0x1000, 0x4000
_TUN_F_CSUM, _TUN_F_TSO4 = 0x1, 0x2
_SIOCSIFFLAGS, _SIOCSIFADDR, _SIOCSIFDSTADDR = 0x8914, 0x8916, 0x8918
_IFF_UP = 0x1
# The usual 4 MB would hold a TCP flow to 3 Gbit/s over 10 ms. Both limits belong to the namespace.
_TCP_BUFFERS = {"tcp_wmem": f"4096 16384 {2**26}", "tcp_rmem": f"4096 131072 {2**26}"}
# How long a server is given to open a socket before the other command starts without that.
_SERVER_WAIT_S = 5.0
# As a shell has them.
_NOT_FOUND, _CANNOT_RUN, _BY_A_SIGNAL = 127, 126, 128
MESSAGE_BYTES = 2**18


def _make_device(address: str, peer: str, offloads: bool) -> int:
    """A point-to-point device, whose only route leads to the peer."""
    device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", _DEVICE, _IFF_TUN | _IFF_NO_PI | _IFF_VNET_HDR))
    if offloads:
        fcntl.ioctl(device, _TUNSETOFFLOAD, _TUN_F_CSUM | _TUN_F_TSO4)
    # The link carries IPv4. A kernel with IPv6 would send its router solicitations over it.
    with contextlib.suppress(FileNotFoundError):
        Path(f"/proc/sys/net/ipv6/conf/{DEVICE}/disable_ipv6").write_text("1")
    for name, sizes in _TCP_BUFFERS.items():
        Path("/proc/sys/net/ipv4", name).write_text(sizes)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        for request, value in ((_SIOCSIFADDR, address), (_SIOCSIFDSTADDR, peer)):
            fcntl.ioctl(control, request, struct.pack("16sH2x4s16x", _DEVICE, socket.AF_INET, socket.inet_aton(value)))
        for interface in (b"lo", _DEVICE):
            fcntl.ioctl(control, _SIOCSIFFLAGS, struct.pack("16sH22x", interface, _IFF_UP))
    return device


def _has_a_socket() -> bool:
    """Each of these tables has a heading, and then a line for each socket of the namespace."""
    tables = (Path("/proc/net", name) for name in ("tcp", "tcp6", "udp", "udp6"))
    return any(table.exists() and table.read_text().count("\n") > 1 for table in tables)


class _Endpoint:
    def __init__(self, tssa: socket.socket) -> None:
        self._tssa = tssa

    def run(self) -> None:
        try:
            device = _make_device(**self._receive())
        except OSError as error:
            self._send(error=f"{error.filename or 'the network device'}: {error.strerror}")
            return
        socket.send_fds(self._tssa, [b"{}"], [device])
        os.close(device)
        pid = self._start(**self._receive())
        while True:
            number = self._receive()["signal"]
            if pid:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, number)

    def _start(self, command: list[str], is_a_server: bool) -> int | None:
        try:
            self._process = subprocess.Popen(command)
        except OSError as error:
            print(f"tssa: {command[0]}: {error.strerror}", file=sys.stderr, flush=True)
            self._send(status=_NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_RUN)
            return None
        reaper = threading.Thread(target=self._reap, args=[self._process.pid], daemon=True)
        reaper.start()
        deadline = time.monotonic() + _SERVER_WAIT_S
        while is_a_server and not _has_a_socket() and reaper.is_alive() and time.monotonic() < deadline:
            time.sleep(0.01)
        self._send(started=True)
        return self._process.pid

    def _reap(self, command_pid: int) -> None:
        """As the first process, it also inherits all that the command leaves behind, such as a daemon."""
        with contextlib.suppress(ChildProcessError):
            while True:
                pid, wait_status = os.wait()
                if pid == command_pid:
                    status = os.waitstatus_to_exitcode(wait_status)
                    self._send(status=status if status >= 0 else _BY_A_SIGNAL - status)

    def _receive(self) -> Any:
        with contextlib.suppress(ConnectionError):
            if message := self._tssa.recv(MESSAGE_BYTES):
                return json.loads(message)
        os._exit(0)

    def _send(self, **message: object) -> None:
        with contextlib.suppress(ConnectionError):
            self._tssa.send(json.dumps(message).encode())


if __name__ == "__main__":
    # The kernel spares a first process all signals that it has no handler for, such as the terminal's Ctrl-C.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _Endpoint(socket.socket(fileno=int(sys.argv[1]))).run()
