"""What every result can do."""

import math
import os
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from .._version import __version__
from ..data.areas import AreaData
from ..data.errors import DataError, as_note, keyword, public
from ..data.phrases import quoted
from ..settings import detached, labels_of
from ..settings.layers import MapLayer, map_layers
from .suppression import Claim, Gate, gates_of, public_notes
from .wording import replicates, sentences

# The effective counts of a survey are meant to be fractional.
_OF_FRACTIONS = {"fractional_counts", "fractional_total", "fractional_population"}


class Shown(NamedTuple):
    """What a result's maps show: the user's `layers`, and what a page has chosen for its own.

    Attributes
    ----------
    kinds : tuple of str
        What colors each map, as `plot` takes it. By default the report decides.
    period : optional
        The one period that is shown.
    cluster : int or None
        The number of the cluster or signal that is chosen.
    pinned : Result or None
        An earlier result, whose map stands beside it.
    is_on_screen : bool
        Whether the pictures are those of the page and no others.
    """

    layers: tuple[MapLayer, ...] = ()
    kinds: tuple[str, ...] = ()
    period: Any = None
    cluster: int | None = None
    pinned: Any = None
    is_on_screen: bool = False


class WholeTest(NamedTuple):
    """The one `p_value` that stands for a whole analysis. It is a rank, unless the test `has_tail` below that."""

    p_value: float
    has_tail: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What a run found. A result cannot be changed: its tables and arrays are handed out as copies.

    Attributes
    ----------
    n_completed : int
        The number of Monte Carlo replicates, simulations or iterations that it rests on.
    version : str
        The version of spatialdash that made it.
    """

    step: ClassVar[str] = "simulation"
    has_parts_of_data: ClassVar[bool] = False  # whether it shows the counts of only some of the data's rows
    # What reports and draws this kind of result. They are named, not imported, so that a script loads no Bokeh.
    _report: ClassVar[str] = "spatialdash.outputs.plain:PlainReport"
    _plot: ClassVar[str] = "spatialdash.views.frame.plain:plot"
    _model: ClassVar[str] = "spatialdash.models.base:MonteCarloModel"  # whose labels its report gives the settings

    _settings: dict[str, Any]
    _unused: Set[str] = frozenset()
    _warnings: tuple[str, ...] = ()
    _columns: tuple[str, ...] = ()  # those of the user's own that may be published
    _shared_gate: Gate | None = None  # if it is published together with other results
    _on_maps: Shown = field(default_factory=Shown)
    n_completed: int = 0
    version: str = __version__

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that repeat this run."""
        return {name: detached(value) for name, value in self._settings.items()}

    @property
    def settings_used(self) -> dict[str, Any]:
        """Those of the `settings` that bore on this result, which its report lists."""
        unused = {"workers", *self._unused}
        return {name: value for name, value in self.settings.items() if _is_set(value) and name not in unused}

    @property
    def seed(self) -> int:
        """The seed that was used."""
        return self._settings["seed"]

    @property
    def n_planned(self) -> int:
        """The number of replicates, simulations or iterations that were asked for."""
        return self._settings.get(f"n_{self.step}s", 0)

    @property
    def pending(self) -> str:
        """What is still being computed after the last replicate, if anything."""
        return ""

    @property
    def final(self) -> bool:
        """Whether the run is complete. Until it is, the result is preliminary."""
        return self.n_completed == self.n_planned and not self.pending

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        raise NotImplementedError

    @property
    def finding(self) -> str:
        """The `summary`, without any advice that a page shows elsewhere."""
        return self.summary

    @property
    def whole_test(self) -> WholeTest | None:
        """What a `Screen` adjusts across its outcomes. It is None if the analysis is no test.

        :meta private:
        """
        return WholeTest(float(p_value)) if isinstance(p_value := getattr(self, "p_value", None), float) else None

    def ended_early(self) -> Self | None:
        """This preliminary result as the final one of fewer replicates, if it can be that.

        :meta private:
        """
        return None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run left out, and reasons to doubt it. Each is a `Note`."""
        notes = self._all_warnings
        if isinstance(data := getattr(self, "data", None), AreaData) and data.subject.weights:
            notes = tuple(note for note in notes if as_note(note).code not in _OF_FRACTIONS)
        if self._gate is not None and self._gate.release.is_total_small:  # which the warnings are free to give
            return public_notes(map(str, notes), self.suppress)
        return public_notes(notes, self.suppress)

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        return self._warnings

    def _about_data(self, notes: Sequence[str]) -> Sequence[str]:
        """Those of the data's warnings that bear on this result."""
        return notes

    @property
    def methods(self) -> str:
        """A paragraph for a paper, with the method, the settings, the seed and the citations."""
        return sentences(description_of(self), f"We used spatialdash {self.version} with the random seed {self.seed}.")

    @property
    def suppress(self) -> int | None:
        """The threshold of suppression. Counts above 0 and below it are hidden, with whatever would reveal them."""
        return self._settings.get("suppress")

    def with_suppression(self, below: int | None, *, columns: str | Sequence[str] | None = None) -> Self:
        """The same result with small counts suppressed in everything that it shows or saves.

        A study that was only simulated has no counts to hide.

        Parameters
        ----------
        below : int or None
            5 hides counts from 1 to 4. None shows them again.
        columns : str or list of str, optional
            Those of the data's other columns to keep in the rows that are shown. The rest are left out, since they may
            hold counts too. Name none that does.
        """
        if below is not None and not (below == int(below) and below >= 2):
            raise ValueError(f"suppress must be a whole number of 2 or more, such as 5 to hide 1 to 4, not {below!r}.")
        names = self._columns if columns is None else _own_columns(self, columns)
        if "suppress" not in self._settings or (below, names) == (self.suppress, self._columns):
            return self
        return replace(self, _settings=self._settings | {"suppress": below}, _columns=names, _shared_gate=None)

    def with_layers(self, layers: Any) -> Self:
        """The same result with your own shapes on its maps, in `plot`, in saved pictures and in reports.

        Parameters
        ----------
        layers : list or dict
            GeoDataFrames or files of points, lines or polygons, such as factories or roads. The keys of a dict are
            their titles in the legend. A few points are labeled by a column called `name`.
        """
        return as_shown(self, self._on_maps._replace(layers=map_layers(layers)))

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        table: str | None = None,
        suppress: int | None = None,
        columns: str | Sequence[str] | None = None,
        case_locations: bool = False,
        **figure: Any,
    ) -> Path:
        """Save a table, the map layer or a figure. An existing file is replaced only once the new one is complete.

        Parameters
        ----------
        path : path
            Its suffix is the format. For a table it is .csv or .xlsx, for the map .gpkg, .geojson, .kml or .zip (of
            shapefiles), and for the `figure` .png, .svg or .pdf. A grid also has .tif, and a scan has SaTScan's
            .col.txt, .gis.txt and .rr.txt.
        table : str, optional
            The table to save, such as "areas". By default a .csv has the clusters, or else the areas or the grid, and
            an .xlsx has the `formatted` table.
        suppress, columns : optional
            See `with_suppression`.
        case_locations : bool, default False
            Whether the file may hold the ids and locations of individual people.
        **figure
            The options of `figure`, such as `width=3.5` or `column="rate"`.
        """
        path = Path(path).expanduser()
        shared = self.with_suppression(self.suppress if suppress is None else suppress, columns=columns)
        refuse_locations(shared, case_locations)
        layers = figure.pop("layers", None)
        report_of(shared if layers is None else shared.with_layers(layers), case_locations).save(path, table, **figure)
        return path

    def formatted(self) -> pd.DataFrame:
        """The main table as a paper would print it: every row as text, under plain headings."""
        return pd.DataFrame(report_of(self).formatted(), dtype=str)

    def figure(
        self,
        ax: Any = None,
        *,
        column: str | None = None,
        cmap: Any = None,
        breaks: Sequence[float] | None = None,
        label: str | None = None,
        towns: bool = True,
        weaker: bool = False,
        layers: Any = None,
        period: Any = None,
        title: str | None = None,
        width: float | None = None,
    ) -> Any:
        """Draw the map with Matplotlib, as the report does. A result that has no map draws its chart.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            By default a new figure is made.
        column : str, optional
            What colors it: any numeric column of `areas`, or a layer of a grid.
        cmap : str, Colormap or list of colors, optional
        breaks : list of float, optional
            The limits between the classes. A value on a limit is in the class above.
        label : str, optional
            The title of the color bar.
        towns : bool, default True
        weaker : bool, default False
            Also outline the next strongest clusters, which are not significant.
        layers : list or dict, optional
            Your own shapes. See `with_layers`.
        period : optional
            For a result in time, one of its periods. A list of them, or "each", gives a map for each on one scale.
        title : str, optional
            By default a new figure says what was counted, and your own axes get no title. "" gives none.
        width : float, optional
            That of a new figure, in inches. By default 3.5, which is a journal's column, or 7.2 for a wide one.

        Returns
        -------
        Axes, or for several periods an array of them

        Examples
        --------
        >>> import spatialdash as sd
        >>> from matplotlib.figure import Figure
        >>> ax = Figure().add_subplot()
        >>> sd.DiseaseMap(sd.datasets.north_carolina()).run().figure(ax, cmap="Greys", breaks=[0.8, 1, 1.25]) is ax
        True
        """
        report = report_of(self if layers is None else self.with_layers(layers))
        look = {"cmap": cmap, "breaks": breaks, "label": label, "towns": towns, "weaker": weaker}
        draw = resolve_name("spatialdash.outputs.paper.figures:figure")
        return draw(report, ax, column=column, period=period, title=title, width=width, **look)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        suppress: int | None = None,
        case_locations: bool = False,
    ) -> Path:
        """Write one HTML file, which opens offline and prints well.

        Parameters
        ----------
        path : path
        title : str, optional
            By default the question that the model answers.
        suppress, case_locations
            As in `save`.
        """
        write = resolve_name("spatialdash.outputs.document:report")
        return write([self], path, title=title, suppress=suppress, case_locations=case_locations)

    def plot(self, *, title: str | None = None, **options: Any) -> Any:
        """The map, as a GeoViews overlay that composes with `*` and `+`.

        Parameters
        ----------
        kind : str, optional
            What colors it, where there is a choice: a column of `areas`, or a layer of a power study.
        title : str, optional
        period : optional
            For a search in time, the one of its `periods` to show.
        insets : bool, default True
            For areas: whether a map of the whole United States moves Alaska, Hawaii and the territories into insets.
        """
        picture = resolve_name(self._plot)(self, **options)
        if title is not None:
            for part in picture.traverse():  # an overlay loses its own options when it is combined with another
                part.opts(title=title.replace("{", "{{").replace("}", "}}"))
        return picture

    def _claim(self) -> Claim | None:
        """What it would publish of the counts by area, if it publishes any and has rules for suppressing them."""
        return None

    @cached_property
    def _gate(self) -> Gate | None:
        """What its tables pass through while counts are suppressed."""
        if not self.suppress or self._shared_gate:
            return self._shared_gate
        claim = self._claim()
        return None if claim is None else gates_of(_data_of(self), self.suppress, [claim], self._columns)[0]

    @property
    def _has_few_hidden(self) -> bool:
        return self._gate is not None and self._gate.has_few_hidden

    def _published(self, table: Any, **kinds: Any) -> Any:
        """A table of areas or cells as it may be published. See `Gate.table`."""
        return table if self._gate is None else self._gate.table(table, **kinds)

    def _public_expected(self, expected: np.ndarray) -> np.ndarray:
        return expected if self._gate is None else self._gate.expected(expected)

    def _table_at_observed_total(self) -> Any:
        """The data's table, with its public expected counts rescaled to sum to the cases."""
        data = _data_of(self)
        cases, expected = data.column("cases"), data.column("expected")
        return data.table.assign(expected=self._public_expected(expected) * cases.sum() / expected.sum())

    def _unless_suppressed(self, table: Any) -> Any:
        """Suppression empties a table of overlapping zones, as two that differ by one area reveal its count."""
        return table[:0] if self.suppress else table

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {with_status(self, self.summary)}>"

    def _repr_html_(self) -> str:
        return report_of(self).as_html()


class Marked(Result):
    """A result in which `alpha` only marks what is significant, so it can be changed without a new run."""

    stopped_early: bool = False
    """Whether the replicates ended before `n_simulations`, because a significant result had become very unlikely."""

    @property
    def alpha(self) -> float:
        """The significance level."""
        return self._settings["alpha"]

    def with_alpha(self, alpha: float) -> Self:
        """The same result at another significance level. Nothing is simulated again.

        Parameters
        ----------
        alpha : float
            Between 0 and 1.
        """
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, not {alpha}.")
        if alpha == self.alpha:
            return self
        return replace(self, _settings=self._settings | {"alpha": alpha}, _shared_gate=None)

    @property
    def _has_tail(self) -> bool:
        """Whether a p-value can be lower than that of the highest rank."""
        return False

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        planned = self._settings["n_simulations"] if self.stopped_early else self.n_planned
        if not planned or 1 / (1 + planned) <= self.alpha or self._has_tail:
            return self._warnings
        too_few = (
            f"With {replicates(planned)} no p-value can be as low as alpha {self.alpha:g}, so nothing can be "
            f"significant. Use at least {math.ceil(1 / self.alpha) - 1:,}."
        )
        return (*self._warnings, public(too_few, code="too_few_replicates"))


def _is_set(value: Any) -> bool:
    return value is not None and not (isinstance(value, list | tuple) and not value)


def report_of(result: Result, case_locations: bool = False) -> Any:
    """The `Report` that puts `result` into tables, pictures and files."""
    return resolve_name(result._report)(result, case_locations)


def description_of(result: Result) -> str:
    """What the result counted. A study that was only simulated has no description."""
    return getattr(result, "description", "") or getattr(getattr(result, "data", None), "description", "")


def setting_labels(result: Result) -> dict[str, str]:
    """What a report calls the result's settings."""
    return labels_of(resolve_name(result._model))


def shown_of(result: Result) -> Shown:
    """What the result's maps show."""
    return result._on_maps


def as_shown(result: Any, shown: Shown) -> Any:
    """`result`, whose maps show this."""
    return result if shown == shown_of(result) else replace(result, _on_maps=shown)


def gate_of(result: Result) -> Gate | None:
    """What the result's tables of areas pass through, if counts are suppressed."""
    return result._gate


def warnings_of(result: Result, data: Any = None) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The warnings about a result's data, or else this `data`, and those about the analysis, as they may be shown."""
    of_data = result._about_data(getattr(getattr(result, "data", data), "warnings", ()))
    return public_notes(of_data, result.suppress), public_notes(result.warnings, result.suppress)


def as_one_release(results: Iterable[Result], below: int | None) -> list[Result]:
    """Results of the same data, with small counts suppressed so that comparing them reveals none."""
    results = [result.with_suppression(below) for result in results]
    gates = [result._shared_gate for result in results if result.suppress]
    if not below or (all(gates) and len({gate.release for gate in filter(None, gates)}) == 1):
        return results  # they are already of one release, which may hold further results
    if len(results) > 1 and any(result.has_parts_of_data for result in results):
        raise DataError(
            "A screen cannot be suppressed together with other results, since their differences could reveal small "
            "counts. Save it on its own."
        )
    claims = {k: claim for k, result in enumerate(results) if result.suppress and (claim := result._claim())}
    if len(claims) > 1:
        columns = {name for result in results for name in result._columns}
        shared = gates_of(_data_of(results[min(claims)]), below, list(claims.values()), columns)
        for k, gate in zip(claims, shared, strict=True):
            results[k] = replace(results[k], _shared_gate=gate)
    return results


def refuse_locations(result: Result, case_locations: bool) -> None:
    """Raise a `DataError` if case locations are asked for while counts are suppressed."""
    if result.suppress and case_locations:
        raise DataError(
            "Each case location is a count of one, so it cannot go with suppression. Choose one of the two."
        )


def _data_of(result: Any) -> Any:
    return result.data


def _own_columns(result: Result, columns: str | Sequence[str]) -> tuple[str, ...]:
    names = (columns,) if isinstance(columns, str) else tuple(columns)
    known = getattr(getattr(result, "data", None), "own_columns", [])
    if unknown := [name for name in names if name not in known]:
        has = f"Its other columns are {quoted(known, 30)}." if known else "It has none."
        raise DataError(
            f"{keyword('columns')} names {quoted(unknown)}, which is not among the data's other columns. {has}"
        )
    return names


def with_status(result: Result, finding: str) -> str:
    """`finding`, after a caution if the run is not complete."""
    return finding if result.final else f"Preliminary. {finding}"


def null_of(result: Result) -> np.ndarray:
    """The test statistic of each replicate, which a result that `MonteCarloModel` tests holds in `_null`."""
    return getattr(result, "_null", np.empty(0))


def with_replicates(result: Any, statistics: np.ndarray) -> Any:
    """`result` with the `statistics` of further replicates."""
    null = np.concatenate([null_of(result), statistics])
    return replace(result, _null=null, n_completed=len(null))
