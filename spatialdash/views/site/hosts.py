"""Refusing requests that are addressed to a name that is not the server's.

Any web site can point its own name at 127.0.0.1, and a browser then lets it read what answers there (DNS rebinding).
Only the Host header gives that away. X-Forwarded-Host is not read, because the foreign site's script can set it.
"""

import ipaddress
import re
from collections.abc import Iterable
from typing import Any

from bokeh.server.util import match_host
from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher
from tornado.web import RequestHandler


def refusing_route(hosts: Iterable[str], flag: str) -> tuple[Matcher, type, dict[str, Any]]:
    """Return a route that refuses host names other than `hosts`, with advice to use `flag`. It must be added first."""
    return _OtherHosts(hosts), _Refusal, {"flag": flag}


class _OtherHosts(Matcher):
    def __init__(self, hosts: Iterable[str]) -> None:
        self._names = [_name(host) for host in hosts]

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        name = _name(request.host)
        is_ours = _is_fixed(name) or any(match_host(name, ours) for ours in self._names)
        return None if is_ours else {}


class _Refusal(RequestHandler):
    def initialize(self, flag: str) -> None:
        self._flag = flag

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(
            "This server does not answer to the host name in this address. Use the address that it printed when it "
            f"started. If the name is your own, start the server with {self._flag} and that name.\n"
        )


def _name(host: str) -> str:
    """Return a host without its port, since a tunnel or proxy may change the port and a foreign site can match it."""
    return re.sub(r":[\d*]*$", "", host).lower().removesuffix(".")


def _is_fixed(name: str) -> bool:
    """Whether no one can point this name elsewhere, as it is a numeric address or is reserved for loopback."""
    try:
        ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")
    return True
