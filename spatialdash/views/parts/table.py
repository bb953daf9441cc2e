"""A table of text, in which one row can be chosen."""

from collections.abc import Mapping, Sequence

import panel as pn
import param

from ..text import STYLE

_NAMES = ("Place", "Around", "Area")  # the columns that hold no figures


class RowTable(pn.reactive.ReactiveHTML):
    """A plain table. Tabulator drops data that arrives while it is building, and would keep preliminary p-values."""

    # One dict, as Panel cannot change a list of lists to an empty one.
    content = param.Dict({"columns": [], "rows": []}, doc="Each column's [title, help, class], and each row's cells.")
    chosen = param.Integer(-1, doc="The chosen row, or -1.")

    _stylesheets = [STYLE]
    _template = '<div id="box" class="rows"></div>'
    _scripts = {
        "render": "self.content()",
        "content": """
            // Most sliders change few cells, and a new table takes the browser longer than the rest of the page.
            const layout = JSON.stringify([data.content.columns, data.content.rows.length])
            if (layout == state.layout && box.firstChild) {
              const {rows} = box.firstChild.tBodies[0]
              data.content.rows.forEach((cells, k) => cells.forEach((textContent, column) => {
                const cell = rows[k].cells[column], title = cell.className && textContent
                if (cell.textContent != textContent) Object.assign(cell, {textContent, title})
              }))
              return
            }
            state.layout = layout
            const table = document.createElement("table"), head = table.createTHead().insertRow()
            for (const [textContent, title, className] of data.content.columns)
              head.append(Object.assign(document.createElement("th"), {textContent, title, className, scope: "col"}))
            const body = table.createTBody()
            data.content.rows.forEach((cells, k) => {
              const row = body.insertRow()
              cells.forEach((textContent, column) => {
                const className = data.content.columns[column][2]
                Object.assign(row.insertCell(), {textContent, className, title: className && textContent})
              })
              row.tabIndex = k ? -1 : 0  // one stop for Tab, and then the arrows
              row.onclick = () => { data.chosen = data.chosen == k ? -1 : k }
              row.onkeydown = (event) => {
                const next = {ArrowDown: row.nextSibling, ArrowUp: row.previousSibling}[event.key]
                if (next) next.focus()
                else if (["Enter", " "].includes(event.key)) row.click()
                else return
                event.preventDefault()
              }
            })
            const focused = box.querySelector("tr:focus")?.sectionRowIndex
            box.replaceChildren(table)
            body.rows[focused]?.focus()
            self.chosen()
        """,
        "chosen": """
            box.querySelectorAll("tbody tr").forEach((row, k) => row.setAttribute("aria-selected", k == data.chosen))
        """,
    }

    def __init__(self) -> None:
        super().__init__(sizing_mode="stretch_both", margin=0, styles={"contain": "size"})

    def show(
        self, columns: Mapping[str, Sequence[str]], chosen: int | None, help: Mapping[str, str] | None = None
    ) -> None:
        """Fill the table. `help` explains columns by their titles."""
        content = {
            "columns": [[title, (help or {}).get(title, ""), "name" if title in _NAMES else ""] for title in columns],
            "rows": [list(cells) for cells in zip(*columns.values(), strict=True)],
        }
        self.param.update(content=content, chosen=-1 if chosen is None else chosen)
