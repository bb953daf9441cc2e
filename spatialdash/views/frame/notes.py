"""The warnings above a map. What bears on the finding is shown, and the details of reading a file fold into a line."""

import re
from collections.abc import Sequence

from ...data.errors import Remark
from ...data.phrases import counted
from ...outputs.tables import tag

# The rows that a message lists, as `Sheet.rows` writes them, or the ids that follow "left out".
_TEXT = r"""(?:'[^']*'|"[^"]*")"""
_ROW = rf"row \S+?(?: under {_TEXT})?(?: \((?:id {_TEXT}|value {_TEXT}|, )+\))?"
_LISTED = re.compile(rf"(?:: {_ROW}(?:, {_ROW})*|(?<=left out): {_TEXT}(?:, {_TEXT})*)(?: and [\d,]+ more)?(?=\.( |$))")


def notes(warnings: Sequence[str], file_name: str = "") -> str:
    """Their markup. A warning is shown without its file's name and its list of rows, which the fold has."""
    shown, folded = [], []
    for text in warnings:
        brief = _LISTED.sub("", text)
        if file_name and brief.startswith(f"{file_name}: "):
            brief = brief.removeprefix(f"{file_name}: ")
            brief = brief[:1].upper() + brief[1:]
        shown += [] if isinstance(text, Remark) else [tag("p", brief, class_="warning")]
        folded += [tag("li", text)] if isinstance(text, Remark) or _LISTED.search(text) else []
    if not folded:
        return "".join(shown)
    summary = tag("summary", f"How the data was read: {counted(len(folded), 'note')}", style="cursor: pointer")
    return f'{"".join(shown)}<details class="help">{summary}<ul style="margin: 2px 0">{"".join(folded)}</ul></details>'
