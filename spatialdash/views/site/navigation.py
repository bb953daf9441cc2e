"""The site's header, and the script that changes pages in place and keeps the browser's history in step."""

import datetime
from typing import Any

import panel as pn
import param

from ...outputs.tables import tag
from ..text import STYLE
from .pages import PAGES, Offer, why_unsuited


class Navigation(pn.reactive.ReactiveHTML):
    """Turns a click on any link to another page, and the Back button, into a request that Python answers."""

    top = param.Dict(
        {}, doc="The header's `markup`, the site's `routes`, and the facts about the tab that the script needs."
    )
    address = param.Dict({}, doc="The number of this `visit` to a page, and its `route`, `query` and `title`.")
    asked = param.Dict({}, doc="A `route` and `query`, and whether they are `from_history`. Or an `action`.")

    _stylesheets = [STYLE]
    _template = '<header id="bar"></header>'
    _scripts = {
        "render": """
            const ask = (request) => { data.asked = {...request, serial: state.serial = (state.serial ?? 0) + 1} }
            const routeOf = (place) => data.top.has_one_path && place.pathname == state.first.path
              ? new URLSearchParams(place.search).get("page") ?? "index"
              : place.pathname.split("/").pop() || "index"
            const urlOf = state.urlOf = (route, query) => {
              const path = data.top.has_one_path || route == state.first.route ? state.first.path : `./${route}`
              const parts = [data.top.has_one_path && route != "index" && `page=${route}`, query].filter(Boolean)
              return path + (parts.length ? `?${parts.join("&")}` : "")
            }
            const isOurs = (link, route) => folderOf(link) == folderOf(location) && data.top.routes.includes(route)
            const targetOf = (link) => link.getAttribute("href")?.startsWith("?") ? data.address.route : routeOf(link)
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
              if (state.lost || !isOurs(link, targetOf(link))) return
              event.preventDefault()
              ask({route: targetOf(link), query: link.search.slice(1)})
            }, {signal})
            // A link that is opened in another tab has to say all that this tab knows.
            document.addEventListener("pointerdown", (event) => {
              const link = event.composedPath().find((part) => part.tagName == "A")
              if (!link || !isOurs(link, targetOf(link))) return
              const query = new URLSearchParams(link.search)
              query.delete("page")
              if (data.top.is_own && targetOf(link) != "teaching") query.set("data", "own")
              link.href = urlOf(targetOf(link), query.toString())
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
              const isFirst = location.pathname == state.first.path && !data.top.has_one_path
              const route = isFirst ? state.first.route : routeOf(location)
              ask({route, query: location.search.slice(1), from_history: true})
            }, {signal})
            data.document.on_event("connection_lost", () => { state.lost = true; window.onbeforeunload = null })
            data.document.on_event("client_reconnected", () => { state.lost = false })
            const nameIn = (storage) => {
              const bytes = crypto.getRandomValues(new Uint8Array(16))
              const random = Array.from(bytes, (n) => n.toString(16).padStart(2, 0))
              return storage["spatialdash"] ??= random.join("")
            }
            setTimeout(() => {
              try { ask({action: "greet", names: [nameIn(localStorage), nameIn(sessionStorage)]}) }
              catch { ask({action: "greet"}) }  // the browser stores nothing
            })
            self.top()
            self.address()
        """,
        "top": """
            bar.innerHTML = data.top.markup
            // If the uploads go with the tab, ask before it is closed.
            window.onbeforeunload = data.top.would_lose ? (event) => event.preventDefault() : null
        """,
        "address": """
            const {visit, route, query, title, replaces} = data.address
            const url = state.urlOf(route, query)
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


def header(offer: Offer, route: str, data: Any, in_use: str, read: datetime.datetime | None, switch: str) -> str:
    """Return the header's HTML. `in_use` is the name of the page's `data`. `switch` labels the button to change it."""

    def item(name: str, label: str) -> str:
        reason = why_unsuited(name, data)
        marks = ' aria-current="page"' * (name == route) + ' class="unsuited"' * bool(reason)
        return f'<a href="./{name}"{marks}>{tag("b", label)}{tag("span", reason or PAGES[name].question)}</a>'

    parts = []
    for title, pages in offer.groups.items():
        current = next((page for page in pages if page.name == route), None)
        marks = {"aria_current": "page"} if current else {}
        if len(pages) == 1:
            parts.append(tag("a", title, href=f"./{pages[0].name}", **marks))
        else:
            summary = tag("summary", f"{title}: {current.title}" if current else title, **marks)
            items = "".join(item(page.name, page.title) for page in pages)
            parts.append(f'<details>{summary}<div class="menu">{items}</div></details>')
    question = PAGES[route].question if route in PAGES and route != "teaching" else ""  # a lesson has its own
    logo = f'<img alt="" src="{offer.logo}">' if offer.logo else ""
    when = tag("small", f"Read on {read:%Y-%m-%d} at {read:%H:%M:%S %Z}") if read else ""
    return "".join(
        [
            f'<a class="brand" href="./index">{logo}{tag("span", offer.title)}</a>',
            f'<nav aria-label="Tasks">{"".join(parts)}</nav>',
            tag("h1", question, title=question) if question else "",
            f'<span class="in-use">{tag("span", f"Data: {in_use}", title=in_use)}{when}</span>' if in_use else "",
            tag("button", switch, type="button", data_action="switch") if switch and in_use else "",
            tag("a", "Log out", href="./logout", class_="log-out") if pn.state.user else "",
        ]
    )
