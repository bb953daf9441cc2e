"""Using a dashboard as a person does, and reading what its map holds."""

import socket

from playwright.sync_api import expect

_MODEL = """(name) => window.Bokeh?.documents.flatMap(document => document.roots())
    .flatMap(root => [...root.references()]).findLast(model => model.name == name)"""
_DATA = f"""(name) => {{
    const source = ({_MODEL})(name)
    return source ? JSON.stringify(source.data, (_, v) => ArrayBuffer.isView(v) ? Array.from(v) : v) : null
}}"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def status(page, state):
    return page.locator(f".status[data-state={state}]")


def settle(page, state="final"):
    expect(status(page, state)).to_be_visible()
    page.wait_for_function(f"() => ({_MODEL})('map')?.inner_width > 0")
    _wait_for_layout(page)


def visit(page, site, route):
    page.goto(f"{site}/{route}")
    settle(page)


def layer(page, name):
    return page.evaluate(_DATA, name)


def wait_for_change(page, name, before):
    page.wait_for_function(f"([name, before]) => ({_DATA})(name) !== before", arg=[name, before], polling=100)


def wait_for_height(page, pixels):
    page.wait_for_function(f"(pixels) => ({_MODEL})('map').inner_height == pixels", arg=pixels)


def _wait_for_layout(page):
    """Warnings that come with the last result resize the map a moment later."""
    for _ in range(20):
        before = view(page)
        page.wait_for_timeout(250)
        if view(page) == before:
            return


def view(page):
    """The map's west, east, south and north, and its width and height in pixels."""
    return page.evaluate(
        f"""() => {{ const m = ({_MODEL})('map')
        return [m.x_range.start, m.x_range.end, m.y_range.start, m.y_range.end, m.inner_width, m.inner_height] }}"""
    )


def wait_for_view(page, test):
    for _ in range(300):
        if test(*view(page)[:4]):
            return
        page.wait_for_timeout(200)
    raise AssertionError(f"The map stayed at {view(page)}.")


def pixel(page, x, y):
    """Where a point of the map is in the window."""
    return page.evaluate(
        f"""([x, y]) => {{ const view = Bokeh.index.find_one(({_MODEL})('map')), box = view.el.getBoundingClientRect()
        return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)] }}""",
        [x, y],
    )


def slider(page, label):
    return page.locator(".bk-input-group", has=page.locator(".bk-slider-title", has_text=label))


def drag(page, label, *stops):
    """Drag a slider through these fractions of its track, and give the value that it then shows."""
    control = slider(page, label)
    control.locator(".noUi-handle").hover()
    track = control.locator(".noUi-base").bounding_box()
    page.mouse.down()
    for stop in stops:
        page.mouse.move(track["x"] + stop * track["width"], track["y"] + track["height"] / 2, steps=6)
    page.mouse.up()
    return control.locator(".bk-slider-value").inner_text()
