"""What the upload page shows while it has no files."""

import io
from collections.abc import Callable
from functools import partial

import panel as pn

from ...data.phrases import counted
from ...outputs.tables import grid, tag
from ..controls.widgets import button, download
from ..text import html
from .samples import SAMPLES, Sample

INVITATION = "Start with a table of one of these kinds. Its columns may have any names."
_WRAPPING = {"flex-wrap": "wrap", "gap": "14px"}
_CARD = {
    "flex": "1 1 max(40%, 300px)",
    "min-width": "0",
    "padding": "12px",
    "border": "1px solid #8884",
    "border-radius": "8px",
}
_NOTES = (
    "The table may be CSV, Excel, Parquet, DBF, or from Stata, SPSS, SAS or R. Downloads from CDC WONDER, the Census "
    "Bureau, Eurostat and others can be dropped as they are.",
    "US counties, US states and countries need no shapes. For other areas, add a zipped shapefile, a GeoPackage, "
    "GeoJSON, TopoJSON or KML, unless the table has coordinates. The population may come in a table of its own.",
    "You can also drop a project that you saved here, or a SaTScan project: its .prm with the files that it names, as "
    "they are or in one zip.",
)


def file_notes() -> pn.pane.HTML:
    """What may be dropped, and what becomes of it."""
    return html("".join(tag("p", text, class_="prose") for text in _NOTES))


def kept_note(minutes: float) -> pn.pane.HTML:
    """Who has the files and for how long, with the button that deletes them."""
    lasting = (
        f"for {counted(minutes, 'minute')} after you close this tab"
        if minutes
        else "until you close or reload this tab"
    )
    text = (
        "The files go only to the computer that serves this page. "
        f"It keeps them and your settings {lasting}, for this browser alone."
    )
    forget = tag("button", "Forget my work", type="button", data_action="forget")
    return html(f'<p class="help kept">{tag("span", text)}{forget}</p>', margin=(0, 0, 10, 0))


def sample_cards(try_out: Callable[[Sample], None]) -> pn.Row:
    """The top of each sample, with buttons to try it and to download it."""

    def card(sample: Sample) -> pn.Column:
        top = grid({str(name): list(map(str, cells)) for name, cells in sample.table[:5].items()})
        saving = download("Download", sample.name, lambda: io.BytesIO(sample.content), margin=(0, 0, 0, 8))
        return pn.Column(
            html(f'<div class="sample">{tag("h2", sample.title)}{top}{tag("p", sample.about, class_="help")}</div>'),
            pn.Row(button("Try it", partial(try_out, sample), color="primary"), saving, styles={"margin-top": "auto"}),
            sizing_mode="stretch_width",
            styles=_CARD,
            stylesheets=[":host { align-self: stretch !important; height: auto !important; }"],  # all equally tall
        )

    return pn.Row(*map(card, SAMPLES), sizing_mode="stretch_width", margin=(8, 0, 0, 0), styles=_WRAPPING)
