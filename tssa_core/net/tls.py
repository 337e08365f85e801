"""Mutual TLS. A certificate names a seat, not a host, so nodes can move without new certificates."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc

from tssa_core.errors import InputError
from tssa_core.files import read_bytes


@dataclass(frozen=True)
class Tls:
    authority: bytes
    certificate: bytes
    key: bytes

    @classmethod
    def load(cls, folder: Path, node: str) -> "Tls":
        """Reads ca.crt, NODE.crt and NODE.key."""
        paths = [folder / name for name in ("ca.crt", f"{node}.crt", f"{node}.key")]
        contents = [read_bytes(path, limit_mib=1) for path in paths]
        # gRPC would report an unusable file only as a failure to bind or to connect.
        try:
            ssl.create_default_context(cafile=paths[0]).load_cert_chain(paths[1], paths[2], password="")
        except ssl.SSLError as error:
            raise InputError(
                f"{folder}: ca.crt, {node}.crt and {node}.key must be PEM files, and the key must be "
                f"unencrypted and belong to the certificate ({error.reason or 'not PEM'})"
            ) from None
        return cls(*contents)

    def channel_credentials(self) -> grpc.ChannelCredentials:
        return grpc.ssl_channel_credentials(self.authority, self.key, self.certificate)

    def server_credentials(self) -> grpc.ServerCredentials:
        return grpc.ssl_server_credentials([(self.key, self.certificate)], self.authority, True)


def certified_names(context: "grpc.aio.ServicerContext[Any, Any]") -> list[str] | None:
    """The names in the caller's certificate, or None on a link without TLS."""
    names = context.peer_identities()
    return [name.decode(errors="replace") for name in names] if names else None
