"""Controls that choose among the rows of data that has been read: a site, a sex, ages or a range of periods."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import panel as pn
import param

from ..data.errors import DataError, silently
from ..data.reading.described import Described
from ..data.reading.origin import PERIOD, is_range
from ..data.reading.wording import in_words
from ..data.shaping.labels import kind_of
from .controls.widgets import Controls, button
from .frame.host import Host, prepare_notebook
from .frame.runner import Run, Runner, Schedule, once
from .parts.part import Part
from .text import html, tag

# The chosen values of each column. For the period they are the first and the last, and either may be None.
Selection = dict[str, list[Any]]
IN_ADDRESS = "select"
_NOT_A_CHOICE = "The data does not offer those rows."


class _Field(param.Parameterized):
    """What one widget holds."""

    value = param.Parameter()


class Filters(param.Parameterized):
    """Widgets that choose among the rows of data, such as a site, a sex, ages or a range of periods.

    It goes in any Panel layout. Its `value` is the data with only the chosen rows, so a model can follow
    `chosen.param.value`. The rows are read in the background. A choice that cannot be read changes nothing, and the
    widgets say why.

    Parameters
    ----------
    source : AreaData or PointData
        Data that was read from a table. There is a widget for each of its `choices`.

    Examples
    --------
    >>> import spatialdash as sd
    >>> chosen = sd.Filters(sd.datasets.synthetic_registry())
    >>> scan = sd.Scan(chosen.param.value, analysis="spatial")
    >>> chosen.select(period=(2017, 2019))
    >>> len(scan.areas.periods)
    3
    """

    source = param.Parameter(doc="The data with all of its rows.")
    value = param.Parameter(doc="The selected data.")
    selection = param.Dict({}, doc="What `value` was selected by.")
    options = param.Dict({}, doc="The values that can be chosen, by column. It is empty until they have been found.")
    wanted = param.Dict({}, doc="The selection that the controls show, which may not have been read yet.")
    is_reading = param.Boolean(False)
    is_open = param.Boolean(False, doc="Whether the controls are unfolded.")
    error = param.String("")

    def __init__(self, source: Any, *, schedule: Schedule | None = None) -> None:
        if not isinstance(source, Described):
            raise TypeError(f"The data is a {type(source).__name__}. Pass it through spatialdash.read_areas first.")
        super().__init__()
        self.is_from_controls = False  # whether the latest choice was made on the page, and not by an address
        self._host = None if schedule else Host(self.close)
        self._layout: Part | None = None
        schedule = self._host.schedule if self._host else schedule
        assert schedule is not None
        self._finder, self._reader = Runner(self._take_options, schedule), Runner(self._take_data, schedule)
        self.use(source)
        if self._host:  # so that the widgets are there when it is first shown
            self._finish(self._finder, self._take_options)

    def select(self, /, **choices: Any) -> None:
        """Choose these rows in place of any others, and wait until `value` has them.

        Parameters
        ----------
        **choices
            For any of the widgets: a value, a list of values, or a tuple of the first and the last, inclusive.
            The periods are always a range.
        """
        limited = {name: value for name, value in choices.items() if not is_range(value) or value != (None, None)}
        self.choose({name: _widget_values(self.source, name, value) for name, value in limited.items()})
        if (run := self._finish(self._reader, self._take_data)) and run.error:
            raise run.error

    def __panel__(self) -> Part:
        if self._layout is None:
            prepare_notebook()
            none = html(tag("p", "This data has no rows to choose among.", class_="help"))
            self._layout = Part(*(self._widgets(Controls()) if self.options else [none]))
        return self._layout

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return self.__panel__()._repr_mimebundle_(include, exclude)

    @property
    def texts(self) -> dict[str, str]:
        """The selection as URL query parameters.

        :meta private:
        """
        return {IN_ADDRESS: json.dumps(self.wanted, separators=(",", ":"))} if self.wanted else {}

    def use(self, source: Any) -> None:
        """Start afresh on other data, with nothing chosen.

        :meta private:
        """
        self.close()
        self.param.update(source=source, value=source, selection={}, wanted={}, options={}, is_reading=False, error="")
        if source.origin is not None:
            self._finder.start(once(partial(_options_of, source)))

    def continue_from(self, other: "Filters") -> None:
        """Take over the source and the selection of `other`, without reading them again.

        :meta private:
        """
        self.use(other.source)
        self.param.update(value=other.value, selection=other.selection, wanted=other.selection, is_open=other.is_open)

    def choose(self, selection: Any, *, is_from_controls: bool = False) -> None:
        """Begin to read these rows.

        :meta private:
        """
        if selection != self.wanted:
            self.is_from_controls = is_from_controls
            self.param.update(wanted=selection, is_reading=True, is_open=True, error="")
            self._reader.start(once(partial(_selected, self.source, selection)))
            if self._host and not self._host.has_loop:  # a script goes on with the new rows
                self._reader.wait()
                with self._host.lock:
                    self._finish(self._reader, self._take_data)

    def choose_text(self, text: str) -> None:
        """Begin to read the rows that a URL's query text names.

        :meta private:
        """
        try:
            selection = json.loads(text)
        except (ValueError, RecursionError):
            selection = None
        if isinstance(selection, dict) and all(isinstance(values, list) for values in selection.values()):
            self.choose(selection)
        else:
            self.param.update(error=_NOT_A_CHOICE)

    def close(self) -> None:
        """Stop any background reading."""
        self._finder.close()
        self._reader.close()

    def folded(self, controls: Controls) -> pn.Column:
        """Return new widgets behind a button, hidden if there is nothing to choose. They work until `controls` release.

        :meta private:
        """
        toggle = button("", lambda: self.param.update(is_open=not self.is_open), margin=(0, 0, 10, 0))
        fields, status = self._widgets(controls)

        def show_state(*events: Any) -> None:
            chosen = f" ({len(self.wanted)} chosen)" if self.wanted else ""
            toggle.param.update(label=f"Choose rows{chosen} {'▾' if self.is_open else '▸'}", visible=bool(self.options))
            fields.visible = self.is_open

        show_state()
        controls.watch(self, ["options", "wanted", "is_open"], show_state)
        return pn.Column(toggle, fields, status, sizing_mode="stretch_width")

    def _widgets(self, controls: Controls) -> tuple[pn.Column, pn.pane.HTML]:
        fields, status = pn.Column(sizing_mode="stretch_width"), html(margin=(0, 0, 8, 0))

        def show_fields(*events: Any) -> None:
            fields.objects = [self._control(controls, column) for column in self.options]

        def show_status(*events: Any) -> None:
            status.param.update(object=self.status, visible=bool(self.status))

        show_fields()
        show_status()
        controls.watch(self, ["options"], show_fields)
        controls.watch(self, ["is_reading", "error"], show_status)
        return fields, status

    def _finish(self, runner: Runner, take: Callable[[Run], None]) -> Run | None:
        if run := runner.wait():
            take(run)
        return run

    @property
    def status(self) -> str:
        """The HTML that reports a reading in progress, or a choice that was refused.

        :meta private:
        """
        if self.is_reading:
            return tag("p", "Choosing the rows…", class_="status", role="status", data_state="choosing")
        return tag("p", f"That choice was not applied. {self.error}", class_="error", role="alert") * bool(self.error)

    def _control(self, controls: Controls, column: str) -> Any:
        if column != PERIOD:
            # The widget holds texts, since a browser would give numbers back as texts.
            values = {str(value): value for value in self.options[column]}
            field = self._field(
                controls, column, lambda texts: [values[text] for text in texts], partial(_texts, values)
            )
            return controls.picker(field, "value", {text: text for text in values}, column[:1].upper() + column[1:])
        periods = {str(period): period for period in self.options[PERIOD]}
        last_years = self.source.subject.last_years
        ends = {str(last_years.get(period, period)): period for period in periods.values()}
        return pn.Row(
            self._end_control(controls, 0, "First period", {"The first": None} | periods),
            self._end_control(controls, 1, "Last period", {"The last": None} | ends),
            sizing_mode="stretch_width",
            styles={"gap": "10px"},
        )

    def _end_control(self, controls: Controls, end: int, label: str, options: Mapping[str, Any]) -> Any:
        def stored(period: Any) -> list[Any]:
            ends = list(self.wanted.get(PERIOD, [None, None]))
            ends[end] = period
            return [] if ends == [None, None] else ends

        def shown(ends: list[Any]) -> Any:
            return ends[end] if len(ends) == 2 and ends[end] in options.values() else None

        return controls.select(self._field(controls, PERIOD, stored, shown), "value", options, label=label, help="")

    def _field(self, controls: Controls, column: str, stored: Any, shown: Any) -> _Field:
        """Return a field synced with one column's choice. `stored` and `shown` convert to and from the selection."""
        field = _Field(value=shown(self.wanted.get(column, [])))

        def choose(event: Any) -> None:
            if event.new != shown(self.wanted.get(column, [])):
                wanted = self.wanted | {column: stored(event.new)}
                self.choose({name: values for name, values in wanted.items() if values}, is_from_controls=True)

        controls.watch(field, ["value"], choose)
        controls.watch(self, ["wanted"], lambda event: field.param.update(value=shown(self.wanted.get(column, []))))
        return field

    def _take_options(self, run: Run) -> None:
        if run.state != "running":
            self._finder.close()  # so that it is published once
            self.options = run.result or {}

    def _take_data(self, run: Run) -> None:
        if run.state == "running":
            return
        self._reader.close()
        if run.error is None:
            self.param.update(value=run.result, selection=self.wanted, is_reading=False)
        else:
            reason = in_words(run.error.note) if isinstance(run.error, DataError) else "The rows could not be read."
            self.param.update(wanted=self.selection, is_reading=False, error=reason)


def outcome_of(data: Any) -> tuple[Any, ...]:
    """Return a key that identifies the data's outcome. Choosing a sex, ages, periods or areas does not change it."""
    subject, reading = getattr(data, "subject", None), getattr(data, "reading", None)
    if subject is None or reading is None:
        return (getattr(data, "title", ""),)
    # Any other column may name the outcome, whatever it is called.
    where = {} if subject.outcome else dict(reading.where or {})
    neutral = (reading.id, reading.name, data.origin.time_column) if where else ()
    rows = {name: values for name, values in where.items() if name not in neutral and not kind_of(name)}
    return data.title, subject.noun, subject.outcome, reading.cases, reading.case, rows


def _options_of(data: Any) -> Selection:
    return {column: data.origin.choices[column] for column in data.origin.distinct_choices}


def _widget_values(source: Any, column: str, choice: Any) -> list[Any]:
    """Return a choice as a `Selection` holds it. Only the period has widgets for a range, so others become lists."""
    values = list(choice) if isinstance(choice, list | tuple) else [choice]
    if column == PERIOD:
        return [*values[:1], *values[-1:]]
    if is_range(choice) and source.origin and column in source.origin.choices:
        return source.origin.choices_within(column, choice)
    return values


def _selected(source: Any, selection: Selection) -> Any:
    """Return the selected data. Refuse values that the controls do not offer, since a URL can name anything."""
    options = _options_of(source) if source.origin else {}
    for column, values in selection.items():
        offered = [*options.get(column, ()), *[None] * (column == PERIOD)]
        is_sound = len(values) == 2 if column == PERIOD else 0 < len(values) <= len(offered)
        if not (column in options and is_sound and all(value in offered for value in values)):
            raise DataError(_NOT_A_CHOICE, code="no_such_value")
    if not selection:
        return source
    if PERIOD in selection and None not in (ends := selection[PERIOD]) and ends[0] > ends[1]:
        raise DataError("The first period comes after the last.", code="no_rows_left")
    choices = {name: tuple(values) if name == PERIOD else values for name, values in selection.items()}
    with silently():
        data = source.select(**choices)
    outcome_of(data)  # the first call can be slow, so it is made on this thread
    return data


def _texts(offered: Mapping[str, Any], values: list[Any]) -> list[str]:
    return [text for text in map(str, values) if text in offered]
