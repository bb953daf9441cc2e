"""How data displays in a notebook: a few facts beside a small map."""

import base64

import numpy as np

from ..data.areas import AreaData
from ..data.phrases import counted, listing, number
from ..data.points import PointData
from ..models.areas import as_areas, with_smr
from . import scales
from .areas import Layout, raw_colorings, raw_column
from .pictures import Picture
from .shapes import rings
from .tables import tag

_WIDTH, _DOTS_PER_INCH = 4.2, 110
_MOST_CHOICES = 8


def as_html(data: AreaData | PointData) -> str:
    """Summarize the data as HTML. With no text colors or scripts, it works in dark themes and untrusted notebooks."""
    areas = as_areas(data)
    facts = _counts(areas)
    if data.warnings:
        facts["Warnings"] = f"{len(data.warnings):,}, in .warnings"
    choices = [f"{name} ({listing(values, most=3)})" for name, values in data.choices.items()]
    if choices:
        facts["Select by"] = listing(choices, most=_MOST_CHOICES)
    lines = [tag("p", data.title, style="font-weight: 600")] if data.title else []
    lines.append(tag("p", data.description))
    lines += [f"<div>{tag('b', f'{name}:')} {tag('span', text)}</div>" for name, text in facts.items()]
    picture = _people(areas) if areas.noun == "point" else _areas(areas)
    png = base64.b64encode(picture.png(_DOTS_PER_INCH)).decode()
    # Jupyter would read a $ in a name as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="display: flex; flex-wrap: wrap; gap: 16px">'
        f'<div style="flex: 0 1 26em">{"".join(lines)}</div>'
        f'<div><img alt="A map of the data" style="max-width: 100%" src="data:image/png;base64,{png}"></div></div>'
    )


def _counts(areas: AreaData) -> dict[str, str]:
    n_cases, periods = areas.column("cases").sum(), areas.periods
    if areas.noun == "point":
        return {"Cases": number(n_cases), "Controls": number(len(areas) - n_cases)}
    left_out = f", and {len(areas.left_out):,} left out" if len(areas.left_out) else ""
    facts = {"Areas": f"{len(areas):,}{left_out}", areas.subject.noun.capitalize(): number(n_cases)}
    if len(periods):
        facts["Periods"] = f"{len(periods):,} ({areas.subject.span(periods[0], periods[-1])})"
    if areas.strata:
        rows = areas.rows
        sizes = {name: f" ({counted(rows[name].nunique(), 'group')})" for name in areas.separable_strata}
        facts["Strata"] = ", ".join(f"{name}{sizes.get(name, '')}" for name in areas.strata)
    return facts


def _areas(areas: AreaData) -> Picture:
    if areas.cases_only:
        values = areas.column("cases")
        title, scale = "Cases", scales.rate_scale(values)
    else:
        values = with_smr(areas.table, of=areas)[raw_column(areas)].to_numpy()
        title, scale, *_ = raw_colorings(areas)[raw_column(areas)]
    layout = Layout.of(areas)
    return layout.picture(_WIDTH).areas(layout.shapes, values, scale, title, scales.missing_label(None))


def _people(people: AreaData) -> Picture:
    assert people.boundary is not None
    window, is_case = people.boundary, np.asarray(people.column("cases") > 0)
    picture = Picture(window.total_bounds, window.crs, width=_WIDTH).lines(rings(window.iloc[0]), width=0.6)
    picture.people(people.xy[is_case], people.xy[~is_case])
    return picture
