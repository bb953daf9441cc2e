"""For `panel serve --plugins spatialdash.views.site.plugin`, which then checks host names and leaves no files behind.

The names that it accepts are those of `--allow-websocket-origin`.
"""

from typing import Any

from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings

from ...runtime.scratch import keep_tidy
from .hosts import refusing_route

ROUTES: list[Any] = []  # Panel requires this list, but adds it after the pages, too late to refuse a request.
_initialize = BokehTornado.initialize


def _initialize_with_check(application: BokehTornado, *arguments: Any, **options: Any) -> None:
    hosts = settings.allowed_ws_origin() or application.websocket_origins
    application.add_handlers(".*", [refusing_route(hosts, "--allow-websocket-origin")])
    keep_tidy()
    _initialize(application, *arguments, **options)


BokehTornado.initialize = _initialize_with_check
