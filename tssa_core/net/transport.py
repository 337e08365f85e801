"""gRPC servers and channels, with the options and credentials that every link uses."""

import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from tssa_core import nodes
from tssa_core.errors import InputError
from tssa_core.logs import log
from tssa_core.net.bundle import BundleService
from tssa_core.net.tls import Tls
from tssa_core.v1.services_pb2_grpc import add_BundleServiceServicer_to_server

_NEVER_MS = 2**31 - 1
_OPTIONS: list[tuple[str, Any]] = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    # gRPC's timers know neither the cell's deadlines nor that their own process was paused. Probes replace them.
    ("grpc.keepalive_time_ms", _NEVER_MS),
    ("grpc.http2.ping_timeout_ms", _NEVER_MS),
    ("grpc.http2.settings_timeout", _NEVER_MS),
]
_SERVER_OPTIONS = [
    *_OPTIONS,
    # On by default, which lets two cells share a port without a word.
    ("grpc.so_reuseport", 0),
    # Other implementations of a node may ping.
    ("grpc.http2.min_ping_interval_without_data_ms", 1000),
    ("grpc.http2.max_ping_strikes", 0),
]
CLIENT_OPTIONS = [
    *_OPTIONS,
    ("grpc.enable_http_proxy", 0),
    # A connection of its own, so that a new attempt inherits no back-off and no stale address.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.enable_retries", 0),
    # Despite its name, the connect timeout.
    ("grpc.min_reconnect_backoff_ms", 5000),
]


@dataclass(frozen=True)
class Endpoint:
    """Who a node is, and where it listens."""

    node: str
    listen: str = "127.0.0.1:0"
    tls_folder: Path | None = None

    @property
    def tls(self) -> Tls | None:
        return Tls.load(self.tls_folder, self.node) if self.tls_folder else None


def dial(address: str, peer: str, tls: Tls | None) -> grpc.aio.Channel:
    """A channel to the node `peer`. Under TLS its certificate must name that seat, whatever its address."""
    if tls is None:
        return grpc.aio.insecure_channel(address, CLIENT_OPTIONS)
    options = [*CLIENT_OPTIONS, ("grpc.ssl_target_name_override", peer)]
    return grpc.aio.secure_channel(address, tls.channel_credentials(), options)


@contextlib.asynccontextmanager
async def listening(
    endpoint: Endpoint, service: str, register: Callable[[grpc.aio.Server], None]
) -> AsyncIterator[str]:
    """Serves one of the package's services, with health checks and reflection. Yields the address."""
    name = f"tssa_core.v1.{service}"
    server = grpc.aio.server(options=_SERVER_OPTIONS)
    register(server)
    names = [name]
    if endpoint.node in nodes.HUBS:
        add_BundleServiceServicer_to_server(BundleService(), server)
        names.append("tssa_core.v1.BundleService")
    status = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(status, server)
    reflection.enable_server_reflection([*names, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    tls = endpoint.tls
    try:
        if tls is None:
            port = server.add_insecure_port(endpoint.listen)
        else:
            port = server.add_secure_port(endpoint.listen, tls.server_credentials())
    except RuntimeError:
        raise InputError(f"cannot listen on {endpoint.listen}: it is in use, or not this host's") from None
    await status.set(name, health_pb2.HealthCheckResponse.SERVING)
    await server.start()
    address = f"{endpoint.listen.rpartition(':')[0]}:{port}"
    log.info("listening", address=address)
    try:
        yield address
    finally:
        await status.enter_graceful_shutdown()
        await server.stop(0.2)
