"""Where the page is served, and the address under which a proxy shows it to the browser."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_DEFAULT_PORTS = {"http": 80, "https": 443}
# JupyterHub users type {port}. The variable VSCODE_PROXY_URI of remote editors has {{port}}.
_PORT_MARK = re.compile(r"\{\{port\}\}|\{port\}")
_URL = re.compile(r"(?i)https?://([a-z0-9._-]+|\[[0-9a-f:.]+\])(:(?P<port>[0-9]{1,5}))?(/[\w.~%@+/-]*)?", re.ASCII)


def is_outside_url(text: str) -> bool:
    """Whether it is a scheme, a host and perhaps a port and a path, once the page's port is filled in."""
    found = _URL.fullmatch(_PORT_MARK.sub("1", text))
    return found is not None and int(found["port"] or 0) < 2**16


@dataclass(frozen=True)
class PageAddress:
    host: str = "127.0.0.1"
    port: int = 0  # 0 lets the system choose
    # As the user named it, or None without a proxy.
    outside_url: str | None = None

    @property
    def url(self) -> str:
        """What to open in the browser. It ends with a slash, so that the page's relative links work."""
        if self.outside_url is None:
            return f"http://127.0.0.1:{self.port}/"
        return _PORT_MARK.sub(str(self.port), self.outside_url).rstrip("/") + "/"

    def admits(self, host: str, origin: str | None) -> bool:
        """Whether a request's Host and Origin headers are the page's own.

        Another site's page can point a name of its own at loopback, or send a request across origins. A proxy may
        keep the browser's Host or put a loopback one in its place, and leaves the Origin as it is.
        """
        name = (host.rpartition(":")[0] if host[-1:].isdigit() and ":" in host else host).strip("[]")
        own_origins = {None, f"http://{host}"} if name in _LOOPBACK else set()
        if self.outside_url is not None:
            outside = urlsplit(self.url.lower())
            # Browsers leave a scheme's usual port out.
            outside_host = outside.netloc.removesuffix(f":{_DEFAULT_PORTS[outside.scheme]}")
            # Some proxies pass the host's name on without its port.
            if name in _LOOPBACK or host.lower() in (outside_host, outside.netloc, outside.hostname):
                own_origins |= {None, f"{outside.scheme}://{outside_host}"}
        return origin in own_origins
