"""Serves the site on this computer alone."""

import contextlib
import errno
import socket

import panel as pn

from .site import Data, pages

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 5006


def serve(port: int | None = None, *, show: bool = False, data: Data = None, suppress: int | None = None) -> None:
    """Serve until interrupted. With no `port`, use the usual one, or any free one if that is taken."""
    try:
        port = _free(_USUAL_PORT if port is None else port)
    except OSError as error:
        if port is not None or error.errno != errno.EADDRINUSE:
            raise
        port = _free(0)
    site = pages(data, suppress)
    server = pn.serve(
        {route: page for route, (_, page) in site.items()},
        title={route: title for route, (title, _) in site.items()},
        check_unused_sessions_milliseconds=2000,  # so that a closed tab's uploads are soon deleted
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


def _free(port: int) -> int:
    with socket.create_server((_LOOPBACK, port)) as probe:
        return probe.getsockname()[1]
