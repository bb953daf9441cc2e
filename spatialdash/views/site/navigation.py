"""The site's header, and the script that changes pages in place and keeps the browser's history in step."""

from typing import Any

import panel as pn
import param

from ...outputs.tables import tag
from ..text import STYLE
from .pages import GROUPS, PAGES, why_unsuited


class Navigation(pn.reactive.ReactiveHTML):
    """Turns a click on any link to another page, and the Back button, into a request that Python answers."""

    top = param.Dict({}, doc="The header's `markup`, the site's `routes`, and whether the tab `holds_uploads`.")
    address = param.Dict({}, doc="The number of this `visit` to a page, and its `route`, `query` and `title`.")
    asked = param.Dict({}, doc="A `route` and `query`, and whether they are `from_history`. Or an `action`.")

    _stylesheets = [STYLE]
    _template = '<header id="bar"></header>'
    _scripts = {
        "render": """
            const ask = (request) => { data.asked = {...request, serial: state.serial = (state.serial ?? 0) + 1} }
            const routeOf = (place) => place.pathname.split("/").pop() || "index"
            const folderOf = (place) => place.origin + place.pathname.replace(/[^/]*$/, "")
            const closeMenus = (kept) =>
                bar.querySelectorAll("details").forEach((menu) => menu.open &&= kept.includes(menu))
            // The first page may be served under any name.
            state.first = {route: data.address.route, path: location.pathname}
            state.visit = data.address.visit
            state.listening?.abort()
            const {signal} = state.listening = new AbortController()
            document.addEventListener("click", (event) => {
              const path = event.composedPath()
              const link = path.find((part) => part.tagName == "A" || part.dataset?.action)
              closeMenus(link ? [] : path)
              if (!link || event.button || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return
              if (link.dataset.action) return ask({action: link.dataset.action})
              const route = link.getAttribute("href")?.startsWith("?") ? data.address.route : routeOf(link)
              if (state.lost || folderOf(link) != folderOf(location) || !data.top.routes.includes(route)) return
              event.preventDefault()
              ask({route, query: link.search.slice(1)})
            }, {signal})
            document.addEventListener("keydown", (event) => { if (event.key == "Escape") closeMenus([]) }, {signal})
            // A browser would otherwise leave the page, to open a file that is dropped on it.
            const hasFiles = (event) => event.dataTransfer.types.includes("Files")
            document.addEventListener("dragover", (event) => { if (hasFiles(event)) event.preventDefault() }, {signal})
            document.addEventListener("drop", (event) => {
              if (!hasFiles(event)) return
              event.preventDefault()
              window.droppedFiles = [...event.dataTransfer.files]
              window.dispatchEvent(new Event("files-dropped"))
              if (window.droppedFiles.length) ask({route: "data"})
            }, {signal})
            window.addEventListener("popstate", () => {
              if (state.lost) return location.reload()
              clearTimeout(state.timer)
              state.pending = null
              state.returning = true
              const route = location.pathname == state.first.path ? state.first.route : routeOf(location)
              ask({route, query: location.search.slice(1), from_history: true})
            }, {signal})
            data.document.on_event("connection_lost", () => { state.lost = true; window.onbeforeunload = null })
            data.document.on_event("client_reconnected", () => { state.lost = false })
            self.top()
            self.address()
        """,
        "top": """
            bar.innerHTML = data.top.markup
            // The uploads go with the tab, so ask before it is closed.
            window.onbeforeunload = data.top.holds_uploads ? (event) => event.preventDefault() : null
        """,
        "address": """
            const {visit, route, query, title, replaces} = data.address
            const path = route == state.first.route ? state.first.path : `./${route}`
            const url = path + (query ? `?${query}` : "")
            clearTimeout(state.timer)
            if (visit != state.visit) {
              state.pending?.()  // the last settings of the page that is being left
              history[replaces ? "replaceState" : "pushState"](null, "", url)
              Object.assign(state, {visit, pending: null, returning: false})
              document.title = title
            } else if (query != null && !state.returning) {
              state.pending = () => { history.replaceState(null, "", url); state.pending = null }
              state.timer = setTimeout(state.pending, 150)  // browsers refuse many changes a second
            }
        """,
    }


def header(route: str, data: Any, in_use: str, switch: str) -> str:
    """The header's markup. `in_use` names any `data` that the page uses, and `switch` labels a button to change it."""

    def item(name: str, label: str) -> str:
        reason = why_unsuited(name, data)
        marks = ' aria-current="page"' * (name == route) + ' class="unsuited"' * bool(reason)
        return f'<a href="./{name}"{marks}>{tag("b", label)}{tag("span", reason or PAGES[name].question)}</a>'

    parts = []
    for title, pages in GROUPS.items():
        current = next((page for page in pages if page.name == route), None)
        marks = {"aria_current": "page"} if current else {}
        if len(pages) == 1:
            parts.append(tag("a", title, href=f"./{pages[0].name}", **marks))
        else:
            summary = tag("summary", f"{title}: {current.title}" if current else title, **marks)
            items = "".join(item(page.name, page.title) for page in pages)
            parts.append(f'<details>{summary}<div class="menu">{items}</div></details>')
    question = PAGES[route].question if route in PAGES and route != "teaching" else ""  # a lesson has its own
    return "".join(
        [
            tag("a", "spatialdash", class_="brand", href="./index"),
            f'<nav aria-label="Tasks">{"".join(parts)}</nav>',
            tag("h1", question, title=question) if question else "",
            tag("span", f"Data: {in_use}", class_="in-use", title=in_use) if in_use else "",
            tag("button", switch, type="button", data_action="switch") if switch and in_use else "",
            tag("a", "Log out", href="./logout", class_="log-out") if pn.state.user else "",
        ]
    )
