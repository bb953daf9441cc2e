"""Serves the site: on this computer alone, or to a team."""

import asyncio
import contextlib
import ctypes
import errno
import gc
import ipaddress
import platform
import re
import signal
import socket
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn
from bokeh.settings import settings as bokeh_settings
from tornado.ioloop import PeriodicCallback
from tornado.web import RedirectHandler

from ...data.errors import DataError
from ...runtime.internals import add_first_route, remember_bokeh_defaults
from ...runtime.scratch import keep_tidy
from ..frame.runner import close_all
from .hosts import refusing_route
from .keeping import KEEPER
from .login import login_options
from .team import Site
from .warming import warm_examples
from .workspace import Workspace

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 5006


def serve(
    port: int | None = None,
    *,
    show: bool = False,
    site: Site,
    address: str = _LOOPBACK,
    hosts: Sequence[str] = (),
    open_to_all: bool = False,
    prefix: str = "",
    workers: Any = None,
) -> None:
    """Serve until interrupted. With no `port`, use the usual one, or any free one if that is taken.

    `hosts` are the names that visitors use, which may be a proxy's, and `prefix` is a subpath to serve under.
    The login is set by environment variables.
    """
    prefix, titles = _subpath(prefix), site.offer.titles
    _ = KEEPER.minutes  # so that a bad value fails at startup, and not on a page
    hosts = [_host(host) for host in hosts]
    login = login_options(open_to_all)
    if (hosts or not _is_loopback(address)) and not (login or open_to_all):
        raise DataError(
            "Others could reach this server, and it has no login. Set PANEL_BASIC_AUTH to a password, or Panel's "
            "PANEL_OAUTH_ variables. To let in anyone who can reach it, pass --open-to-all."
        )
    try:
        port = _free(address, _USUAL_PORT if port is None else port)
    except OSError as error:
        if port is not None or error.errno != errno.EADDRINUSE:
            raise
        port = _free(address, 0)
    own = [_LOOPBACK, "localhost", *([] if _is_loopback(address) else [socket.gethostname()]), address]
    own = [name.lower() for name in own if ":" not in name]  # Bokeh's list cannot hold an IPv6 address

    def page(route: str) -> Callable[[], pn.Column]:
        # Panel does not call a partial.
        return lambda: Workspace(route, None, site.suppress, workers, site.offer).layout

    server = pn.serve(
        {"/": page("index")} | {route: page(route) for route in titles},
        title={"/": titles["index"]} | titles,
        check_unused_sessions_milliseconds=2000,  # so that a closed tab's work soon stops, and its uploads are deleted
        address=address,
        port=port,
        websocket_origin=[f"{name}:{port}" for name in own] + _origins(hosts, port),
        use_xheaders=bool(hosts),
        prefix=prefix,
        cookie_path=prefix or "/",
        # Bokeh would copy every cookie and header into one websocket header, which a proxy may refuse as too long.
        include_cookies=["user"],
        include_headers=[],
        location=False,
        start=False,
        show=False,
        verbose=False,
        **login,
    )
    add_first_route(server, *refusing_route([*own, *hosts], "--host"))
    if prefix:  # Relative addresses, such as the login's, need the last slash.
        add_first_route(server, re.escape(prefix), RedirectHandler, {"url": f"{prefix}/", "permanent": False})
    # Bokeh warns of this, needlessly, at the first click on a button that came with a change of page.
    warnings.filterwarnings("ignore", "reference already known")
    bokeh_settings.perform_document_validation.set_value(False)  # it checks our own code, at every visit
    bokeh_settings.perform_error_diagnostics.set_value(False)
    remember_bokeh_defaults()
    sys.setswitchinterval(0.001)  # the thread that serves pages waits this long for the GIL, many times in each answer
    keep_tidy()
    server.start()
    _stop_on_signals(server.io_loop.asyncio_loop)
    PeriodicCallback(partial(_tidy_up, server, [0]), 3000).start()
    gc.freeze()  # The libraries' objects are never freed, and scanning them for garbage would stall every visitor.
    shown = _LOOPBACK if address in ("0.0.0.0", "::") else address
    if ":" in shown:
        shown = f"[{shown}]"
    print(f"spatialdash is at http://{shown}:{port}{prefix}/  (Ctrl+C stops it)", flush=True)
    server.io_loop.add_callback(_warm, server, site.suppress)
    if show:
        server.io_loop.add_callback(server.show, "/")
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()
    close_all()


def _subpath(prefix: str) -> str:
    """`prefix` with a slash before it and none after it. It is empty for the root."""
    parts = prefix.strip("/").split("/") if prefix.strip("/") else []
    # Bokeh puts the prefix in regular expressions without escaping it.
    if not all(re.fullmatch(r"([\w.~@-]|%[0-9A-Fa-f]{2})+", part, re.ASCII) and part.strip(".") for part in parts):
        raise DataError(
            f"--prefix takes a path such as /clusters, with no host name, and not {prefix!r}. Between its slashes, use "
            "letters, digits and - _ . ~ @. Write any other character as an address does, such as %20 for a space."
        )
    return "".join(f"/{part}" for part in parts)


def _host(host: str) -> str:
    """Validate a value of --host, and return it in lower case, as a browser sends it."""
    if not re.fullmatch(r"[\w.*-]+(:\d+)?", host, re.ASCII):
        raise DataError(
            f"--host takes a name such as clusters.example.org or clusters.example.org:8443, and not {host!r}. Leave "
            "out https:// and any path. An IPv6 address needs no --host."
        )
    return host.lower()


def _origins(hosts: Sequence[str], port: int) -> list[str]:
    """The origins that may open a websocket. A host with no port may be this server, or a proxy on port 80 or 443."""
    return [origin for host in hosts for origin in ([host] if ":" in host else [host, f"{host}:443", f"{host}:{port}"])]


def _is_loopback(address: str) -> bool:
    try:
        return address == "localhost" or ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


async def _warm(server: Any, suppress: int | None) -> None:
    await warm_examples(suppress)
    if not server.get_sessions():  # freezing during a visit would keep that visitor's pages in memory forever
        gc.collect()
        gc.freeze()


def _tidy_up(server: Any, most_tabs: list[int]) -> None:
    """Once half of the visitors have left, return their memory to the system. glibc would otherwise keep it."""
    n_tabs = len(server.get_sessions())
    if n_tabs < most_tabs[0] / 2:
        most_tabs[0] = 0
        gc.collect()
        if platform.libc_ver()[0] == "glibc":
            ctypes.CDLL(None).malloc_trim(0)
    most_tabs[0] = max(most_tabs[0], n_tabs)


def _stop_on_signals(loop: asyncio.AbstractEventLoop) -> None:
    """Stop the loop directly, since a KeyboardInterrupt is lost if it is raised in a callback that ignores errors."""
    with contextlib.suppress(ValueError):  # not on the main thread
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *details: loop.call_soon_threadsafe(loop.stop))


def _free(address: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with socket.create_server((address, port), family=family) as probe:
        return probe.getsockname()[1]
