"""How soon a page answers in Chromium."""

import statistics
import tempfile
import time
from pathlib import Path

import psutil
from serving import chromium, server, wait_until_idle, with_polygons

_MAP = """window.Bokeh?.documents.flatMap(d => d.roots()).flatMap(root => [...root.references()])
    .findLast(model => model.name == "map")"""
# From the release of the mouse to the end of the first frame that is painted with new data.
_WATCH = f"""() => {{
    const map = {_MAP}
    addEventListener("mouseup", () => {{ window.released = performance.now(); window.took = null }}, true)
    const painted = () => {{ window.took ??= performance.now() - window.released }}
    for (const source of [...map.references()].filter(model => model.type == "ColumnDataSource"))
        source.properties.data.change.connect(() => requestAnimationFrame(() => setTimeout(painted)))
}}"""


def first_map(page, address, route="scan"):
    page.goto(f"{address}/{route}")
    page.wait_for_function(
        f"() => {{ try {{ return {_MAP}.inner_width > 0 }} catch {{}} }}", polling=50, timeout=120_000
    )


def latency(page, label, n_moves=10):
    """The median milliseconds, and the most bytes that a move brought. No move repeats a shared answer."""
    control = page.locator(".bk-input-group", has=page.locator(".bk-slider-title", has_text=label)).first
    track, times, sizes = control.locator(".noUi-base").bounding_box(), [], []
    for move in range(n_moves):
        page.locator(".status[data-state=final]").wait_for(timeout=120_000)
        page.wait_for_timeout(400)
        before = sum(page.received)
        page.evaluate("window.released = window.took = undefined")
        page.mouse.click(
            track["x"] + (0.08 + move / 100 if move % 2 else 0.75 - move / 50) * track["width"], track["y"] + 4
        )
        times.append(page.wait_for_function("() => window.took", polling=100).json_value())
        sizes.append(sum(page.received) - before)
    return statistics.median(times), max(sizes)


def opened(browser, address, route):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.received = []
    page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: page.received.append(len(frame))))
    first_map(page, address, route)
    page.locator(".status[data-state=final]").wait_for(timeout=120_000)
    page.wait_for_timeout(1000)
    page.evaluate(_WATCH)
    return page


def rows(table):
    """(work, measured, goal)"""
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        with server() as (address, child):
            wait_until_idle(psutil.Process(child.pid))
            for route, label, goal in (
                ("scan", "fractpop", 200),
                ("scan", "alpha", 100),
                ("glm", "fractpop", 200),
                ("power", "Number of cases", 200),
                ("power", "Sigma", 200),
                ("power", "alpha", 200),
            ):
                with opened(browser, address, route) as page:
                    yield (
                        f"{route} page, bundled data: {label.lower()} to the first changed map",
                        f"{latency(page, label)[0]:.0f} ms",
                        f"{goal} ms",
                    )
        with_polygons(table).to_parquet(path := Path(folder, "areas.parquet"))
        with server(path) as (address, child):
            wait_until_idle(psutil.Process(child.pid))
            page = opened(browser, address, "scan")
            whole = sum(page.received)
            took, size = latency(page, "fractpop")
            page.close()
            yield (
                f"the same for fractpop on {len(table):,} polygons",
                f"{took:.0f} ms, with {size / whole:.0%} of the page's bytes",
                "500 ms",
            )
        starts = []
        for _ in range(3):
            with browser.new_page() as page:
                began = time.perf_counter()
                with server() as (address, _):
                    first_map(page, address)
                    starts.append(time.perf_counter() - began)
        yield "start of the server to the scan's first map", f"{statistics.median(starts):.1f} s", "5 s"
