"""What fills a view's map, table, chart and controls. Each method says so in a subclass."""

import logging
import time
from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any, ClassVar

import panel as pn

from ...models.results import Shown, report_of
from ..controls.widgets import Controls, keep_in_mind
from ..frame.runner import Run, Runner
from ..maps.live_map import LiveMap
from ..text import html
from .details import WrappingRow, scrolling, side_by_side, titled
from .downloads import FormatNames
from .map_tools import MapTools

# In pixels of height. The second lets the contiguous United States be 650 pixels wide.
_LEAST_MAP, _DETAILED_MAP = 300, 490
_SKETCH_AFTER = 0.5  # seconds. Drawing a map twice would delay a result that comes sooner.
_log = logging.getLogger(__name__)

Drawing = Callable[[], None]


class Parts:
    """Draws each result of a `view`. It changes a setting only when its user works a control."""

    caveat: ClassVar[str] = ""
    step_name: ClassVar[str] = "replicate"  # what the status line counts
    more_formats: ClassVar[tuple[str, ...]] = ()  # suffixes that the method's report may add to the usual ones
    more_tables: ClassVar[tuple[tuple[str, str], ...]] = ()  # tables of people, each with the label of its button
    format_names: ClassVar[FormatNames] = {}  # for formats that have names of their own, and come first
    # How a wide dashboard divides its width between the table and the chart. It leaves out one that has no share.
    shares: ClassVar[tuple[int, int]] = (5, 2)
    details_share: ClassVar[float] = 1.0  # their height, against 3 for the map's
    least_details: ClassVar[int] = 134  # pixels of height
    has_chart_beside_map: ClassVar[bool] = False

    def __init__(self, view: Any) -> None:
        self.view, self.model, self.host = view, view.model, view.host
        self.controls = Controls()  # those of the sidebar, which is built anew for other data
        self.lasting = Controls()
        self.map = LiveMap(view)
        self._blank: Drawing | None = None
        self._sketcher = Runner(self._publish_sketch, self.host.schedule)
        self._map_tools = MapTools(view)
        self._above_controls: list[Any] = []
        self._sections: pn.pane.HTML | None = None
        self.build()
        self.map_contents = side_by_side(self.maps(), *self.beside_map(), least=_LEAST_MAP)
        layout = {"flex": "0 1 content", "column-gap": "8px"}
        self.tool_row = WrappingRow(*self.tools(), styles=layout, margin=(0, 0, 3, 0))
        self._below = [*self.map_contents[1:]]
        self.sidebar_contents = pn.Column(sizing_mode="stretch_width", styles={"max-height": "none", "flex": "none"})
        self.rebuild()
        view.param.watch(lambda event: self._draw(), "result")
        view.param.watch(lambda event: self.redraw(), "layers")

    @property
    def result(self) -> Any:
        """What is on screen."""
        return self.view.result

    @cached_property
    def table_contents(self) -> pn.Row:
        return self._details(self.tables())

    @cached_property
    def chart_contents(self) -> pn.Row:
        return self._details(self.charts())

    def build(self) -> None:
        """Make the method's own figures and panes."""

    def sidebar(self) -> list[Any]:
        """The controls, made with `self.controls`. Any `row_controls` that are not among them come first."""
        raise NotImplementedError

    def maps(self) -> Any:
        """What holds the map."""
        return titled("", self.map.pane, share=1, width=320)

    def beside_map(self) -> list[Any]:
        """What stands to the right of the map, or below it if there is no room."""
        return []

    def tools(self) -> list[Any]:
        """The controls of what the map shows, which stand above it."""
        return []

    def tables(self) -> list[Any]:
        """The columns of the part `table`. By default it has the first table of the report."""
        self._sections = html()
        self._show_sections()
        return [titled("", scrolling(self._sections), share=1)]

    def charts(self) -> list[Any]:
        """The columns of the part `chart`."""
        raise NotImplementedError

    def show(self, result: Any) -> None:
        """Put `result` on the map, in the table and in the chart."""
        raise NotImplementedError

    def shown(self) -> Shown:
        """What the map shows now, which is what is saved."""
        return Shown()

    def also_saved(self) -> list[Any]:
        """Further results on screen, which the report holds too."""
        return []

    def selected_areas(self) -> list[str]:
        """The ids that the view's `selected` stands for."""
        return []

    def warnings(self) -> list[str]:
        """What cannot be drawn of the view's `layers` and `selected`."""
        return self.map.warnings

    def prepare(self, result: Any) -> None:
        """Do the slow work of `show` in advance. It runs on a background thread, and must not change the page."""

    def sketch(self) -> Drawing | None:
        """What draws the study area alone, while there is no result. It is called on a background thread."""
        return None

    def describe(self, result: Any) -> str:
        """The settings behind `result` that its sentence leaves out."""
        return f"seed {result.seed}"

    def status_text(self, usual: str) -> str:
        """The status line, given what it would usually say."""
        return usual

    def blank(self) -> Drawing:
        """What draws the map on which a place is chosen."""
        draw = self.sketch()
        return lambda: self._draw_blank(draw)

    def begin(self) -> None:
        """On a served page, sketch the map if the first result is slow."""
        if self._sketcher.is_served:
            self._sketcher.start(self._sketch_if_slow(), is_visitors=self.view.is_visitors)

    def rebuild(self) -> None:
        """Make the controls anew."""
        self.controls.release()
        self.row_controls = [self.view.filters.folded(self.controls)] if self.view.filters else []
        controls = self.sidebar()
        self.sidebar_contents.objects = [
            *self._above_controls,
            *(part for part in self.row_controls if part not in controls),
            *controls,
            self._map_tools.layout,
            *keep_in_mind(self.caveat),
        ]

    def introduce(self, *parts: Any) -> None:
        """Put these above the controls, for good."""
        self._above_controls = list(parts)
        self.sidebar_contents.objects = [*parts, *self.sidebar_contents]

    def redraw(self) -> None:
        """Draw the same result again. It is scheduled, since a widget's callback does not hold the page's lock."""
        self.host.schedule(lambda: self._draw() if self.result is not None else self._draw_blank(self._blank))

    def close(self) -> None:
        """Stop watching the model."""
        self._sketcher.close()
        self._map_tools.close()
        self.controls.release()
        self.lasting.release()

    def _details(self, columns: list[Any]) -> pn.Row:
        self._below.append(row := side_by_side(*columns, least=self.least_details))
        row.styles |= {"opacity": "0"} if self.view.state == "waiting" else {}
        return row

    def _draw(self) -> None:
        if (result := self.result) is None:
            return
        try:
            with pn.io.hold():
                self.show(result)
                self._show_sections()
                self._fit(opacity="1")
        except Exception as failure:
            _log.exception("A result could not be shown")
            self.view.param.update(state="failed", error=failure, is_current=False)

    def _draw_blank(self, draw: Drawing | None) -> None:
        if draw is not None:
            self._blank = draw
            with pn.io.hold():
                draw()
                self._fit(opacity="0" if self.view.awaited() else "1")

    def _show_sections(self) -> None:
        if self._sections is not None and self.result is not None:
            self._sections.object = report_of(self.result).main_table()

    def _fit(self, opacity: str) -> None:
        """Give the map its tools and its height. Parts with nothing to show keep their room, so that it stays put."""
        canvas = self.map.canvas
        self._map_tools.use(canvas)
        least = _DETAILED_MAP if canvas is not None and canvas.is_detailed else _LEAST_MAP
        self.map_contents.styles = self.map_contents.styles | {"--least": f"{least}px"}
        for part in self._below:
            if part.styles.get("opacity", "1") != opacity:
                part.styles = part.styles | {"opacity": opacity}
        if self.map.warnings or self.view.own_layers:
            self.view.param.trigger("notes")

    def _sketch_if_slow(self) -> Generator[Any, None, None]:
        due = time.monotonic() + _SKETCH_AFTER
        while not self.view.has_step.wait(0.02):
            if time.monotonic() > due:
                yield self.sketch()
                return
            yield None

    def _publish_sketch(self, run: Run) -> None:
        if self.result is None:
            self._draw_blank(run.result)
