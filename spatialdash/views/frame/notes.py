"""The warnings above a map. What bears on the finding is shown, and the details of reading a file fold into a line."""

from collections.abc import Mapping, Sequence

from ...data.errors import Remark
from ...data.phrases import counted
from ...data.reading.wording import in_words
from ...outputs.tables import tag


def notes(warnings: Sequence[str], labels: Mapping[str, str]) -> str:
    """Their markup, with settings called by their `labels`. A list of rows is left to the fold."""
    shown, folded = [], []
    for note in warnings:
        whole, brief = in_words(note, labels), in_words(note, labels, brief=True)
        shown += [] if isinstance(note, Remark) else [tag("p", brief, class_="warning")]
        folded += [tag("li", whole)] if isinstance(note, Remark) or brief != whole else []
    if not folded:
        return "".join(shown)
    summary = tag("summary", f"How the data was read: {counted(len(folded), 'note')}", style="cursor: pointer")
    return f'{"".join(shown)}<details class="help">{summary}<ul style="margin: 2px 0">{"".join(folded)}</ul></details>'
