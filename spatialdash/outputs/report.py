"""How a result becomes files: its tables, its map layers, its pictures and its report."""

import base64
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

from ..data.errors import DataError, warn
from ..data.limits import claim
from ..data.phrases import counted
from ..data.reading.wording import in_words
from ..models.base import Model
from ..models.checks import CheckedResult
from ..models.results import description_of, gate_of, setting_labels, shown_of, warnings_of, with_status
from ..models.wording import small_counts
from .paper import figures, files
from .pictures import Look, Picture, side_by_side
from .saving import Layer, replacing, write_csv, write_layers
from .tables import Columns, as_figure, facts, grid, tag

NO_CAUSE = (
    "It does not show a cause. Differences in diagnosis or reporting, migration and errors in the population figures "
    "can all produce an excess."
)
NO_PERSON = "It describes areas, and does not give any one person's risk."
_MOST_PLACES = 20
_FIGURES = (".png", ".svg", ".pdf")


class SingledOut(NamedTuple):
    """The `ids` of the areas that an analysis calls high, and any that are high but `ordinary`.

    `basis` describes the analysis's test. It completes a sentence that begins "Analysis 1".
    """

    ids: frozenset[str]
    basis: str
    ordinary: frozenset[str] = frozenset()


class Report:
    """The tables, map layers and pictures of one result. Each method defines its own in a subclass.

    Individual people and their locations are left out unless `case_locations` is true.
    """

    title: str
    tables: tuple[str, ...] = ()  # the result's attributes that can be saved as CSV, the main one first
    way_to_save_less = "Choose another format, or save it from a script."  # advice for an oversized download
    has_own_columns = False  # whether its table of areas has the data's other columns
    has_people = False  # whether `case_locations` makes a difference
    is_wide = False  # whether its figure needs both columns of a page
    height_over_width = 0.5  # of its figure's axes

    def __init__(self, result: Any, case_locations: bool = False) -> None:
        self.result = result
        self.case_locations = case_locations
        self.shown = shown_of(result)
        self.layer_warnings: list[str] = []  # collected as the pictures are drawn

    @property
    def question(self) -> str:
        """What the analysis asks."""
        return self.title

    def table_names(self) -> list[str]:
        """The tables that this result has."""
        return list(self.tables)

    def table(self, name: str) -> pd.DataFrame:
        """Return the named table as it is saved. A named index becomes a column."""
        table = pd.DataFrame(getattr(self.result, name)).drop(columns="geometry", errors="ignore")
        return table.reset_index() if any(table.index.names) else table

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """The map layers, the main one first."""
        return {}

    def saved_layers(self) -> dict[str, Layer]:
        """Return the `layers` for saving. A subclass may build their shapes in chunks instead, to use less memory."""
        return {title: Layer(table) for title, table in self.layers().items()}

    def pictures(self) -> dict[str, bytes]:
        """The report's PNGs, by their captions."""
        return {}

    def main_picture(self) -> dict[str, bytes]:
        """The first of the `pictures`. A report that has several draws only this one."""
        return dict(list(self.pictures().items())[:1])

    def heading(self, period: Any = None) -> str:
        """Return the heading for pictures that are saved without the report. It names the `period`, if one is given."""
        text = description_of(self.result)
        return text if period is None else f"{text} The map is of {self.result.data.subject.span(period, period)}."

    def screen_heading(self) -> str:
        """Return the heading for the pictures on a page. It says which of them show the period chosen there."""
        return self.heading(self.shown.period)

    def is_by_period(self, column: str | None) -> bool:
        """Whether the map of this column can show a single period. None stands for the usual map."""
        return True

    @property
    def periods(self) -> pd.Index:
        """The periods that can be mapped separately."""
        return pd.Index([])

    def period_named(self, period: Any) -> Any:
        """The one of the `periods` that a user's text, number or date stands for. None stays None."""
        first, *others = figures.periods_wanted(self, period)[0]
        if others:
            raise DataError(f"This map shows one period. For several, use figure(period={period!r}).")
        return first

    def draw(self, look: Look, column: str | None, period: Any) -> Picture | None:
        """Draw the main map or chart on the axes of `look`. Return a map's unfinished `Picture`, or else None."""
        raise DataError(f"A {type(self.result).__name__} has no figure.")

    def drawn(self, look: Look, column: str | None, period: Any) -> Picture | None:
        """Call `draw`, then add the user's layers to a map and finish it."""
        picture = self.draw(look, column, period)
        return picture and self._with_layers(picture).finish()

    def printed(self, picture: Picture, dots_per_inch: int = 200, *, is_close_up: bool = False) -> bytes:
        """The PNG of a map, with the user's own layers."""
        return self._with_layers(picture, is_close_up).png(dots_per_inch)

    def _with_layers(self, picture: Picture, is_close_up: bool = False) -> Picture:
        problems = picture.own_layers(self.shown.layers)
        self.layer_warnings += [] if is_close_up else [note for note in problems if note not in self.layer_warnings]
        return picture

    def formatted(self) -> Columns:
        """Every row of the main table as text, under plain headings."""
        table = self.table(self.table_names()[0])
        return {str(name).replace("_", " ").capitalize(): list(map(as_figure, cells)) for name, cells in table.items()}

    def sections(self) -> dict[str, str]:
        """The markup of the report's tables, by their headings."""
        return {}

    def limits(self) -> list[str]:
        """What the result does not show."""
        return [NO_CAUSE]

    def all_limits(self) -> list[str]:
        """The `limits`, and what suppression adds to them."""
        return [*self.limits(), self.suppression_note()] if self.result.suppress else self.limits()

    def singled_out(self) -> SingledOut | None:
        """Return the areas flagged as high, to compare with other analyses, or None if areas were not tested."""
        return None

    def preview(self) -> str:
        """The markup of a small table for a notebook, if there is one."""
        return ""

    def main_table(self) -> str:
        """The `preview`, or else the first of the `sections`."""
        return self.preview() or next(iter(self.sections().values()), "")

    def formats(self) -> list[str]:
        """The suffixes that a page offers to save."""
        return [".csv", ".gpkg", ".geojson", ".png"]

    def other_formats(self) -> list[str]:
        """The suffixes of the files for a paper and for other programs, which a page keeps in a menu."""
        usual = self.formats()
        return [".xlsx", *[".svg", ".pdf"] * (".png" in usual), *[".kml", ".zip"] * (".gpkg" in usual)]

    def writers(self) -> dict[str, Callable[[Path], None]]:
        """Return the function that writes each of the method's own formats, by suffix."""
        return {}

    def command_files(self) -> dict[str, str | None]:
        """The files that the command writes besides the map and the report, each with the table that it holds."""
        return {}

    def save(self, path: Path, table: str | None = None, **figure: Any) -> None:
        """See `Result.save`."""
        own, names = self.writers(), self.table_names()
        known = list(dict.fromkeys([*self.formats(), *self.other_formats(), *own]))
        name = path.name.lower().replace(".tiff", ".tif")
        if (suffix := next(filter(name.endswith, known), None)) is None:
            raise ValueError(f"A {type(self.result).__name__} saves as {', '.join(known)}, and not as {path.name!r}.")
        if table not in (None, *names) or (table and suffix not in (".csv", ".xlsx")):
            raise ValueError(f"table= chooses what goes into a .csv or an .xlsx: one of {', '.join(names)}.")
        if figure and suffix not in _FIGURES:
            raise TypeError(f"{min(figure)}= is for a figure, which saves as {', '.join(_FIGURES)}.")
        with replacing(path) as draft:
            if suffix in own:
                own[suffix](draft)
            elif suffix == ".csv":
                write_csv(self._as_saved(self.table(table or names[0])), draft)
            elif suffix == ".xlsx":
                rows = self._as_saved(self.table(table)) if table else pd.DataFrame(self.formatted())
                files.write_xlsx(rows, self._about(), draft)
            elif suffix == ".png" and self.shown.is_on_screen:
                draft.write_bytes(side_by_side(list(self.pictures().values()), self.screen_heading()))
                warn(self.layer_warnings)
            elif suffix in _FIGURES:
                period = self.shown.period if self.is_by_period(self.column_shown) else None
                figures.save(self, draft, **{"column": self.column_shown, "period": period} | figure)
            elif suffix == ".kml":
                data = getattr(self.result, "data", None)
                files.write_kml(self._whole_layers(), self.heading(), getattr(data, "name_column", None), draft)
            elif suffix == ".zip":
                files.write_shapefiles(self._whole_layers(), draft)
            else:
                layers = self.saved_layers().items()
                write_layers(
                    {k: layer._replace(table=self._as_saved(layer.table)) for k, layer in layers}, draft, path.name
                )

    @property
    def column_shown(self) -> str | None:
        """The column that a page is mapping, or the middle one if it shows several maps."""
        return self.shown.kinds[len(self.shown.kinds) // 2] if self.shown.kinds else None

    def _whole_layers(self) -> dict[str, gpd.GeoDataFrame]:
        layers = {title: self._as_saved(layer) for title, layer in self.layers().items() if len(layer)}
        claim(3000 * sum(map(len, layers.values())), "Saving so many shapes", self.way_to_save_less)
        if not layers:
            raise DataError("This result has no shapes that may be saved.")
        return layers

    def _about(self) -> dict[str, str]:
        """Return a workbook's About sheet: the data, finding, warnings, limits and methods."""
        result = self.result
        warnings = [self.in_words(note) for notes in warnings_of(result) for note in notes]
        texts = {"Data": description_of(result), "Finding": with_status(result, result.summary)}
        texts |= {"Warnings": "\n".join(warnings), "Limits": "\n".join(self.all_limits()), "Methods": result.methods}
        return {title: text for title, text in texts.items() if text}

    def _as_saved(self, table: Any) -> Any:
        return table if (gate := gate_of(self.result)) is None else gate.without_left_out(table)

    def left_out(self) -> list[str]:
        """The user's other columns that suppression keeps out of the saved tables."""
        gate = gate_of(self.result)
        return gate.left_out if gate and self.has_own_columns else []

    def contents(self) -> dict[str, Any]:
        """Return this result's section for report.html, without the data's description and warnings."""
        result = self.result
        pictures = {caption: base64.b64encode(png).decode() for caption, png in self.pictures().items()}
        doubts = list(map(self.in_words, [*warnings_of(result)[1], *self.layer_warnings]))
        if not result.final:
            doubts.insert(
                0, f"This run was stopped after {counted(result.n_completed, result.step)}, and is not final."
            )
        methods, _, references = result.methods.partition("\n\nReferences: ")
        return {
            "title": self.title,
            "finding": result.summary,
            "pictures": pictures,
            "warnings": doubts,
            "sections": self.sections() | self._checks(),
            "limits": self.all_limits(),
            "methods": methods,
            "references": references,
            "settings": facts(self.setting_texts()),
        }

    def in_words(self, note: str) -> str:
        """Rewrite a warning or a finding for the report's readers, with plain labels in place of Python keywords."""
        return in_words(note, setting_labels(self.result))

    def suppression_note(self) -> str:
        """What the report says when counts are suppressed."""
        return (
            f"Counts {small_counts(self.result.suppress)} are suppressed, together with any figures and other counts "
            "from which they could be recovered. Figures that were fitted to the counts are approximate. The "
            "protection covers this report and the files saved with it, and not a comparison with other tables of the "
            "same cases."
        )

    def as_html(self) -> str:
        """Return the result as HTML. It needs no scripts or stylesheets, so it also shows in an untrusted notebook."""
        result = self.result
        # The summary's cautions would repeat the warnings below it.
        finding = result.account if isinstance(result, CheckedResult) else result.summary
        parts = [tag("p", description, style="opacity: 0.7")] if (description := description_of(result)) else []
        parts.append(tag("p", with_status(result, finding), style="font-weight: 600"))
        parts += [tag("p", f"Warning: {text}") for text in warnings_of(result)[1]]
        ran = f" of {counted(result.n_completed, result.step)} with seed {result.seed}" if result.n_completed else ""
        onward = ", ".join(f".{name}" for name in self._next_steps())
        parts += [self.preview(), tag("p", f"{type(result).__name__}{ran}. It has {onward}.", style="opacity: 0.7")]
        # Jupyter would read a $ in an area's name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _checks(self) -> dict[str, str]:
        if not isinstance(self.result, CheckedResult) or not (checks := self.result.shown_checks):
            return {}
        columns = {
            "Check": [check.name.replace("_", " ").capitalize() for check in checks],
            "Result": ["passed" if check.passed else "failed" for check in checks],
            "Finding": [self.in_words(check.finding) for check in checks],
        }
        return {"Checks of the assumptions": grid(columns)}

    def _next_steps(self) -> list[str]:
        return [*self.table_names(), "plot()", "report(path)"]

    def setting_texts(self) -> dict[str, str]:
        """Return the settings that affected the result, as text, by their labels."""
        given, labels = self.result.settings_used, setting_labels(self.result)
        texts = {labels.get(name, name): self._setting_text(value) for name, value in given.items()}
        return dict(sorted(texts.items())) | {"spatialdash": self.result.version}

    def _setting_text(self, value: Any) -> str:
        if isinstance(value, Model):
            return repr(value)
        if hasattr(value, "shape") and value.shape and len(value) > _MOST_PLACES:
            return f"{len(value):,} places"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if hasattr(value, "geometry"):
            value = value.to_wkt()
        value = value.tolist() if hasattr(value, "tolist") else value
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
