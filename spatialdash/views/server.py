"""Serves the example site on this computer alone."""

import contextlib
import errno
import socket
from collections.abc import Callable

import panel as pn

from .site import ENTRIES, example_page, front_page

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 5006


def serve(port: int | None = None, *, show: bool = False) -> None:
    """Serve until interrupted. With no `port`, use the usual one, or any free one if that is taken."""
    try:
        port = _free(_USUAL_PORT if port is None else port)
    except OSError as error:
        if port is not None or error.errno != errno.EADDRINUSE:
            raise
        port = _free(0)
    pages = {"/": front_page, "index": front_page} | {route: _page_function(route) for route in ENTRIES}
    titles = {"/": "spatialdash", "index": "spatialdash"} | {r: f"{e.name} | spatialdash" for r, e in ENTRIES.items()}
    server = pn.serve(
        pages,
        title=titles,
        address=_LOOPBACK,
        port=port,
        websocket_origin=[f"{_LOOPBACK}:{port}", f"localhost:{port}"],
        start=False,
        show=False,
        verbose=False,
    )
    server.start()
    print(f"spatialdash is at http://{_LOOPBACK}:{port}/  (Ctrl+C stops it)", flush=True)
    if show:
        server.io_loop.add_callback(server.show, "/")
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()


def _page_function(route: str) -> Callable[[], pn.Column]:
    return lambda: example_page(route)  # Panel calls a plain function for each visitor, but not a partial


def _free(port: int) -> int:
    with socket.create_server((_LOOPBACK, port)) as probe:
        return probe.getsockname()[1]
