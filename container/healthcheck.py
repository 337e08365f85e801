"""Asks the node in this container for grpc.health.v1.Health/Check, and exits with 0 if it is serving.

Importing grpc would cost far more than the check, in every container and every few seconds. So this writes
the one HTTP/2 request by hand. Usage: healthcheck.py PORT [TLS_FOLDER NODE]
"""

import socket
import sys

DATA, HEADERS, RESET, SETTINGS, GOAWAY = 0, 1, 3, 4, 7
END_STREAM, END_HEADERS = 1, 4
FRAME_HEAD_BYTES = 9
# A gRPC message of two bytes, whose field 1 is 1.
SERVING = b"\0\0\0\0\2\x08\1"


def frame(kind: int, flags: int, stream: int, payload: bytes) -> bytes:
    return len(payload).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + payload


def serving(port: str, tls_folder: str = "", node: str = "") -> bool:
    connection = socket.socket()
    connection.settimeout(8)
    connection.connect(("127.0.0.1", int(port)))
    if tls_folder:
        import ssl

        context = ssl.create_default_context(cafile=f"{tls_folder}/ca.crt")
        context.load_cert_chain(f"{tls_folder}/{node}.crt", f"{tls_folder}/{node}.key")
        context.set_alpn_protocols(["h2"])
        connection = context.wrap_socket(connection, server_hostname=node)
    headers = {
        b":method": b"POST",
        b":scheme": b"https" if tls_folder else b"http",
        b":path": b"/grpc.health.v1.Health/Check",
        b":authority": b"localhost",
        b"content-type": b"application/grpc",
        b"te": b"trailers",
    }
    # HPACK literals, without indexing or Huffman coding.
    block = b"".join(bytes([0, len(name)]) + name + bytes([len(value)]) + value for name, value in headers.items())
    request = frame(HEADERS, END_HEADERS, 1, block) + frame(DATA, END_STREAM, 1, bytes(5))
    connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS, 0, 0, b"") + request)
    with connection, connection.makefile("rb") as replies:
        while True:
            head = replies.read(FRAME_HEAD_BYTES)
            if len(head) < FRAME_HEAD_BYTES:
                return False
            payload = replies.read(int.from_bytes(head[:3]))
            kind = head[3]
            if kind in (DATA, RESET, GOAWAY) or (kind == HEADERS and head[4] & END_STREAM):
                return payload == SERVING


if __name__ == "__main__":
    try:
        sys.exit(0 if serving(*sys.argv[1:]) else "not serving")
    except OSError as error:
        sys.exit(str(error))
