"""The digest: one page with the signals of every disease, to read each morning. It has to suit a phone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..data.errors import DataError, Note, Remark, as_note
from ..data.periods import period_text
from ..data.phrases import counted, joined, number
from ..methods.surveillance.days import today
from ..methods.surveillance.finding import STATUSES, described
from ..methods.surveillance.following import WHOLE_MAP, Signal
from ..methods.surveillance.memory import Memory
from ..methods.surveillance.result import SurveillanceResult, as_signals
from ..outputs.document import page_head
from ..outputs.tables import grid, tag
from .messages import with_flags

# Each disease's result, or the error that prevented one. The key is "" if the file names no disease.
Outcomes = Mapping[str, SurveillanceResult | DataError]
_KEY = (
    "A new signal shares no case with an earlier one. An ongoing one has gained a case, and an unchanged one has not. "
    "The recurrence interval is the time in which chance alone gives one cluster this strong of that disease."
)
_OF_PLACES = {"new": "new", "ongoing": "has grown", "unchanged": "goes on"}
_DAYS_AN_END_IS_TOLD = 3
_STYLE = """
body { margin: 16px auto; font-size: 15px; } h1 { font-size: 22px; } table, .about { font-size: 13px; }
table:has(thead) { display: table; }
.signal { margin: 10px 0; padding: 6px 12px; border-left: 4px solid #8a939c; background: #f3f5f7; }
.signal h3 { margin: 2px 0; } .signal.raised, .finding.failed { border-color: #b3261e; background: #fdf0ee; }
.warnings li { margin: 4px 0; }
"""


@dataclass(frozen=True)
class Morning:
    """The `outcomes` of a run, with sentences on its `source`, and the number of rows that could not be used.

    `others` has the memories of any other jobs that use its folder.
    """

    outcomes: Outcomes
    source: str
    notes: Sequence[str] = ()
    n_left_out: int = 0
    others: Sequence[Memory] = field(default=())

    @property
    def results(self) -> dict[str, SurveillanceResult]:
        """The result of each disease that did not fail."""
        return {name: outcome for name, outcome in self.outcomes.items() if not isinstance(outcome, DataError)}

    @property
    def warnings(self) -> list[str]:
        """The notes, then each distinct error and warning, prefixed with its diseases unless it applies to all."""
        diseases: dict[str, list[str]] = {}
        for name, outcome in self.outcomes.items():
            texts = [outcome.note] if isinstance(outcome, DataError) else [*outcome.data.warnings, *outcome.warnings]
            for text in dict.fromkeys(texts):
                diseases.setdefault(text, []).append(name)
        n_all = len(self.outcomes)
        messages = [
            text if len(names) == n_all else _of_diseases(as_note(text), names) for text, names in diseases.items()
        ]
        return [*self.notes, *messages]

    @property
    def cut_short(self) -> list[str]:
        """The diseases whose data seems to have lost its latest cases."""
        return [name for name, result in self.results.items() if _is_cut_short(result)]

    def table(self, *names: str) -> pd.DataFrame:
        """Stack the named tables of every disease's result, with `disease` as the first column."""
        parts = [
            getattr(result, name).drop(columns="disease", errors="ignore").assign(disease=disease)
            for disease, result in self.results.items()
            for name in names
        ]
        table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        return table[["disease", *table.columns.drop("disease")]]


def no_signals() -> pd.DataFrame:
    """The table of signals of a run that failed."""
    table = as_signals([])
    table.insert(0, "disease", "")
    return table


def headline(morning: Morning) -> str:
    """What failed, how many signals of each status there are, and what could not be used."""
    results, signals = morning.results, [signal for _, signal in _signals(morning)]
    failed = [name for name in morning.outcomes if name not in results]
    untested = [name for name, result in results.items() if result.scanned.is_untested]
    cut_short = [name for name in morning.cut_short if name not in untested]
    n_tested = len(results) - len(untested) - len(set(cut_short) - {name for name, _ in _signals(morning)})
    texts = [f"The analysis of {joined(failed)} failed."] if failed else []
    if cut_short:
        texts.append(f"The data{f' of {joined(cut_short)}' * any(cut_short)} seems to be cut short.")
    if untested:
        texts.append(f"{joined([name or 'The data' for name in untested])} could not be scanned.")
    among = f" among {counted(n_tested, 'other disease' if n_tested < len(morning.outcomes) else 'disease')}" * (
        len(morning.outcomes) > 1
    )
    if signals:
        statuses = [signal.status for signal in signals]
        kinds = joined([f"{statuses.count(name)} {name}" for name in STATUSES if name in statuses])
        texts.append(f"{counted(len(signals), 'signal')}{among}: {kinds}.")
        if n_ordinary := sum(signal.verdict == "ordinary" for signal in signals):
            which = "It is" if len(signals) == 1 else f"{n_ordinary} of them {'is' if n_ordinary == 1 else 'are'}"
            texts.append(f"{which} no more than the usual clumping of cases.")
        if set(statuses) - {"unchanged"} and not any(signal.alert for signal in signals):
            texts.append("An earlier run of this day has already raised what is new.")
    elif n_tested:
        texts.append(f"Nothing was found{among}." if texts else f"No signal{among}.")
    if morning.n_left_out:
        texts.append(f"{counted(morning.n_left_out, 'row')} could not be used.")
    return " ".join(texts)


def digest(morning: Morning, reports: Mapping[str, str]) -> str:
    """Return the digest's HTML. `reports` maps each disease to the file name of its own report."""
    results = morning.results
    day = period_text(max(result.as_of for result in results.values()))
    subject = f" of {name}" if len(morning.outcomes) == 1 and (name := next(iter(results))) else ""
    parts = [
        tag(
            "p",
            headline(morning),
            class_="finding" + " failed" * (len(results) < len(morning.outcomes) or bool(morning.cut_short)),
        )
    ]
    if signals := _signals(morning):
        cards = (_card(name, results[name], signal, reports.get(name)) for name, signal in signals)
        parts += [tag("h2", "Signals"), *cards, tag("p", _KEY, class_="about")]
    parts += [tag("p", text) for name, result in results.items() for text in _ended(name, result)]
    if doubts := [text for text in morning.warnings if not isinstance(text, Remark)]:
        parts += [tag("h2", "Warnings"), _listed(doubts)]
    titles = ("Disease", "Cases in 7 days", "Whole map", "Result")
    rows = [(name or "All cases", *_figures(outcome)) for name, outcome in morning.outcomes.items()]
    parts += [tag("h2", "What was analyzed"), grid(dict(zip(titles, map(list, zip(*rows, strict=True)), strict=True)))]
    parts.append(tag("p", morning.source, class_="about"))
    if morning.others:
        parts += [tag("h2", "Other jobs in this folder"), *(tag("p", _of_job(other)) for other in morning.others)]
    return _page(f"Surveillance digest{subject} for {day}", parts)


def failure(source: str, reason: str) -> str:
    """Return the digest's HTML for a run that analyzed nothing."""
    text = f"The analysis of {source} failed, so an outbreak could be going unseen."
    advice = "Mend the cause, and run it again. This run has not changed what is remembered of earlier signals."
    parts = [tag("p", text, class_="finding failed"), _listed([reason]), tag("p", advice)]
    return _page("Surveillance failed", parts)


def _page(title: str, parts: list[str]) -> str:
    written = f"Written on {today():%A} {period_text(today())}. If that is not today, no run has finished since."
    body = "\n".join([tag("h1", title), tag("p", written, class_="about"), *parts])
    return f"{page_head(title, _STYLE)}\n<body>\n{body}\n</body>\n</html>\n"


def _listed(warnings: Sequence[str]) -> str:
    return f'<ul class="warnings">{"".join(tag("li", with_flags(text)) for text in warnings)}</ul>'


def _of_diseases(note: Note, diseases: list[str]) -> Note:
    return type(note)(f"{joined(diseases)}: {note.marked}", note.code)


def _signals(morning: Morning) -> list[tuple[str, Signal]]:
    """Return each signal with its disease, new signals first, and unusual ones before ordinary ones."""
    signals = [
        (name, signal)
        for name, result in morning.results.items()
        for signal in (*result.followed.signals, *result.followed.rises)
    ]
    return sorted(signals, key=lambda pair: (list(STATUSES).index(pair[1].status), pair[1].verdict == "ordinary"))


def _card(disease: str, result: SurveillanceResult, signal: Signal, report: str | None) -> str:
    name = "the whole map" if signal.number == WHOLE_MAP else f"signal {signal.number}"
    title = f"{disease}, {name}" if disease else name.capitalize()
    statuses = _OF_PLACES if signal.number == WHOLE_MAP or signal.whole.direction == "low" else STATUSES
    footer = tag("span", f"First raised on {signal.first}. ")
    footer += tag("a", "Map, epidemic curve and methods", href=report) if report else ""
    parts = tag("h3", f"{title}: {statuses[signal.status]}") + tag("p", described(result, signal))
    return f'<div class="signal{" raised" * (signal.status != "unchanged")}">{parts}<p class="about">{footer}</p></div>'


def _figures(outcome: SurveillanceResult | DataError) -> list[str]:
    if isinstance(outcome, DataError):
        return ["–", "–", "Failed: see the warnings"]
    day, n_signals = outcome.scanned, len(outcome.followed.signals) + len(outcome.followed.rises)
    if n_signals:
        result = counted(n_signals, "signal")
    elif _is_cut_short(outcome):
        result = "Cut short: see the warnings"
    else:
        result = ("Not scanned" if day.is_untested else "No signal") + f": {day.reason}" * bool(day.reason)
    sought = {"high": "rise", "low": "fall", "both": "change"}[outcome.settings["direction"]]
    overall, whole_map = outcome.overall, "Too few days" if day.change is None else f"No sudden {sought}"
    if overall["recurrence"] >= outcome.settings["signal"]:
        whole_map = f"{overall['cases']:,.0f} since {period_text(overall['start'])}, against "
        whole_map += f"{number(overall['expected'])} expected{', owing to a signal' * (not outcome.followed.rises)}"
    everyone = filter(None, (outcome.cases, outcome.cases.housemates))
    return [f"{sum(cases.by_day(day.baseline[-7:]).sum() for cases in everyone):,}", whole_map, result]


def _is_cut_short(result: SurveillanceResult) -> bool:
    return any(check.name == "completeness" for check in result.failed_checks)


def _ended(disease: str, result: SurveillanceResult) -> list[str]:
    return [
        f"{'The signal of the whole map' if signal.number == WHOLE_MAP else f'Signal {signal.number}'}"
        f"{f' for {disease}' * bool(disease)} was last found on {signal.last}."
        for signal in result.followed.memory.signals
        if 0 < (result.as_of - pd.Timestamp(signal.last)).days <= _DAYS_AN_END_IS_TOLD
    ]


def _of_job(memory: Memory) -> str:
    current = [signal for signal in memory.signals if signal.last == memory.as_of]
    n_gaining = sum(signal.cases != signal.earlier for signal in current)
    found = f"{counted(len(current), 'signal')}, {n_gaining} of them new or ongoing" if current else "no signal"
    return f"{memory.disease or memory.name} had {found} when it was last analyzed, as of {memory.as_of}."
