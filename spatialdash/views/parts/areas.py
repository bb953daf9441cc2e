"""What the parts for counts by area share: their map, the selected areas, and the controls of data and circles."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import panel as pn

from ...data.areas import AreaData
from ...data.phrases import counted, quoted
from ...models.results import report_of
from ...models.wording import noun_of
from ...models.zone_settings import USUAL_AREAS
from ...outputs.tables import tag
from ..controls.widgets import distance_slider, section
from ..maps.areas import AreaMap
from ..maps.row import MapRow
from ..text import html
from .base import Drawing, Parts
from .table import RowTable


class Row(NamedTuple):
    """The areas that a row of a table stands for, and when, if that tells it from another."""

    areas: tuple[str, ...]
    start: Any = None


class AreaParts(Parts):
    """The parts of a model of counts by area. The rows of its `table` and its map both show the view's `selected`."""

    map_type: ClassVar[type[AreaMap]] = AreaMap
    n_maps: ClassVar[int] = 1  # more stand side by side, in `map_row`
    bars_below: ClassVar[bool] = False
    zooms_to_rows: ClassVar[bool] = True
    rows_come_and_go: ClassVar[bool] = False  # as clusters do, so that the choice of one ends with it

    def __init__(self, view: Any) -> None:
        self._area_map: Any = None
        self._rows: list[Row] = []
        self._picked: Row | None = None  # the row that the user chose here
        self._stays = False  # whether the map keeps its zoom at the next change of `selected`
        self.table = RowTable()
        self.table.param.watch(self._row_chosen, "chosen")
        super().__init__(view)
        view.param.watch(self._show_selected, "selected")

    @property
    def data(self) -> AreaData:
        """The areas that the model has now."""
        return self.view.data

    def sidebar(self) -> list[Any]:
        data = self.data
        about = f"{counted(len(data), data.noun)} and {counted(data.column('cases').sum(), noun_of(data))}."
        about += f" From {data.credit}." if data.credit else ""
        if self.view.examples:
            # The present example may have only some of its rows.
            source = self.view.filters and self.view.filters.source
            examples = {name: self.model.areas if own is source else own for name, own in self.view.examples.items()}
            choice = self.controls.select(self.model, "areas", examples, label="Example", help=about)
        else:
            choice = html(tag("p", data.title) + tag("p", about, class_="help"), margin=(0, 0, 12, 0))
        return [section("Data"), choice, *self.row_controls, *self.settings()]

    def settings(self) -> list[Any]:
        """The model's own controls."""
        raise NotImplementedError

    def maps(self) -> Any:
        if self.n_maps == 1:
            return super().maps()
        self.map_row = MapRow(self.map, self.n_maps, self.view, bars_below=self.bars_below)
        return self.map_row.layout

    def clicks(self, area_map: Any) -> Sequence[Any]:
        """The hooks by which a click on the map chooses the place to test."""
        return ()

    def covariate_controls(self) -> list[Any]:
        """A box for each column that could be a covariate."""
        meanings = self.data.meanings
        options = {
            f"{name}: {meanings[name]}" if name in meanings else name: name
            for name in self.data.covariates(by_period=self.view.by_period)
        }
        if not options and not self.model.covariates:
            none = tag("p", "The data has no other columns to use as covariates.", class_="help")
            return [html(none, margin=(0, 0, 12, 0))]
        return [self.controls.checklist(self.model, "covariates", options)]

    def circle_controls(self) -> list[Any]:
        """The limits on a circle besides fractpop, where the data allows them."""
        data, controls, model = self.data, self.controls, self.model
        limits = distance_range(data)
        made = controls.optional_slider(
            model,
            "radius",
            "Limit the radius",
            start=lambda: limits["step"] * round(limits["bounds"][1] / 5 / limits["step"]),
            label="Radius",
            **limits,
        )
        if data.is_standardized and data.has_population:
            options = {"The population": None, "The expected cases": "expected"}
            made.append(controls.select(model, "size_by", options, help=""))
        return made

    def shape_controls(self) -> list[Any]:
        """The shapes that the data allows, and what each needs."""
        controls, model = self.controls, self.model
        shapes = {"Circles": "circle", "Ellipses too": "ellipse"}
        shapes |= {"Flexible (any connected shape)": "flexible"} if self.data.has_polygons else {}
        penalties = {name.capitalize(): name for name in model.param.penalty.objects}
        sizes = {str(n): n for n in range(2, 19)}
        most = controls.select(
            model, "max_areas", sizes, help="Each added area doubles the time.", unset=lambda: USUAL_AREAS
        )
        return [
            controls.select(model, "shape", shapes),
            controls.when(model, lambda: model.shape == "ellipse", controls.select(model, "penalty", penalties)),
            controls.when(model, lambda: model.shape == "flexible" or model.max_areas is not None, most),
        ]

    def simulations_control(self) -> Any:
        """The number of Monte Carlo replicates, and whether a test checks its assumptions."""
        made = [self.controls.select(self.model, "n_simulations", {f"{n:,}": n for n in (99, 999, 9999, 99999)})]
        if "checks" in self.model.param and self.data.noun == "area":
            made.append(self.controls.checkbox(self.model, "checks", help=""))
        return pn.Column(*made, sizing_mode="stretch_width")

    def map_of(self, result: Any) -> Any:
        """The map of a result's data, which is projected only once."""
        return self._map_of(result.data, result.suppress)

    def select(self, areas: Sequence[str], *, zooms: bool = True) -> None:
        """Make these the view's `selected`."""
        if list(areas) != self.selected_areas():
            self._stays = not zooms
            self.view.selected = list(areas) or None

    def selected_areas(self) -> list[str]:
        selected = self.view.selected
        if isinstance(selected, int):
            return list(self._rows[selected - 1].areas) if 0 < selected <= len(self._rows) else []
        return [selected] if isinstance(selected, str) else list(map(str, [] if selected is None else selected))

    def warnings(self) -> list[str]:
        number, ids = self.view.selected, self.selected_areas()
        if not self.view.is_current or number is None:
            return super().warnings()
        unknown = [id for id in ids if id not in self.map_of(self.result).row]
        missing = f"row {number}" if isinstance(number, int) and not ids else unknown and f"area {quoted(unknown)}"
        return [*super().warnings(), *([f"There is no {missing} here, so it is not highlighted."] if missing else [])]

    def selected_on(self, area_map: AreaMap) -> list[str]:
        """Those of the selected areas that a map has."""
        return [id for id in self.selected_areas() if id in area_map.row]

    def list_rows(self, rows: list[Row]) -> None:
        """Say what the rows of the table stand for, before it is filled."""
        self._rows = rows
        is_gone = self._picked is not None and self.chosen_row is None and self.result.final
        if is_gone and self.rows_come_and_go:
            self._picked = None
            self.host.schedule(partial(self.select, [], zooms=False))

    @property
    def chosen_row(self) -> int | None:
        """The row of the table whose areas are the selected ones."""
        if isinstance(number := self.view.selected, int):
            return number - 1 if 0 < number <= len(self._rows) else None
        areas = set(self.selected_areas())
        matching = [k for k, row in enumerate(self._rows) if set(row.areas) == areas]
        return next(
            (k for k in matching if self._picked and self._rows[k].start == self._picked.start),
            next(iter(matching), None),
        )

    def sketch(self) -> Drawing | None:
        if self.data.noun != "area":  # where people live may be shown only as a result allows
            return None
        area_map = self._map_of(self.data, self.model.suppress)
        area_map.prepare()
        return lambda: self.map.show(
            area_map.blank(), area_map.canvas.live_options(*self.clicks(area_map)), (area_map, "blank")
        )

    def prepare(self, result: Any) -> None:
        if self._area_map is None or self._area_map.data is not result.data:
            self.map_of(result).prepare()
        if self.view.refits_to_suppress and result.suppress:
            report_of(result).table("areas")

    def status_text(self, usual: str) -> str:
        passed = getattr(self.result, "checks", {}).get("passed", ()) if self.view.is_current else ()
        return f"{usual} Checks passed: {sum(passed)} of {len(passed)}." if len(passed) else usual

    def _map_of(self, data: AreaData, suppress: int | None) -> Any:
        area_map = self._area_map  # which `prepare` may replace from another thread
        if area_map is None or (area_map.data, area_map.suppress) != (data, suppress):
            area_map = self._area_map = self.map_type(data, suppress)
        return area_map

    def _row_chosen(self, event: Any) -> None:
        row = event.new if 0 <= event.new < len(self._rows) else None
        if row != self.chosen_row:
            picked = None if row is None else self._rows[row]
            self.select(picked.areas if picked else [], zooms=self.zooms_to_rows)
            self._picked = picked
            self.redraw()

    def _show_selected(self, event: Any) -> None:
        stays, self._stays, self._picked = self._stays, False, None
        self.redraw()
        if not stays:
            self.host.schedule(self._go_to_selected)

    def _go_to_selected(self) -> None:
        if self.result is not None:
            area_map = self.map_of(self.result)
            area_map.go_to(self.selected_on(area_map) or None)


def distance_range(data: AreaData) -> dict[str, Any]:
    """Round bounds and a step for a slider of distances up to half of the map."""
    return distance_slider(data.ground.span or 1.0, 0.5) | {"unit": data.distance_unit}
