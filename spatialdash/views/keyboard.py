"""Keyboard control of what Bokeh offers only to the mouse: moving and clicking a map, and switching tabs."""

# For a CustomJS on a figure. Enter sends a click at the crosshair, so every click handler also works by keyboard.
MAP_KEYS = """
const view = cb_context.index.find_one(cb_obj)
const {x_range: x, y_range: y} = cb_obj
if (!view) return
const {left, top, width, height, hcenter, vcenter} = view.frame.bbox
view.aim ??= Object.assign(document.createElement("div"), {hidden: true, innerHTML: `
  <span style="position: absolute; inset: 0; display: grid; place-items: center; font: 36px sans-serif">+</span>
  <span style="position: absolute; right: 0; bottom: 0; padding: 2px 6px; background: #ffe766">
  Arrows move (Shift: finely), + and − zoom, Home resets, Enter clicks</span>`})
view.aim.style = `position: absolute; left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px;
  outline: 2px solid #17578f; outline-offset: -2px; pointer-events: none; z-index: 9`
view.shadow_el.append(view.aim)
Object.assign(view.el, {tabIndex: 0, role: "application", ariaLabel: "Map"})
view.el.onfocus = () => { view.aim.hidden = !view.el.matches(":focus-visible") }
view.el.onblur = () => { view.aim.hidden = true }
view.el.onkeydown = (event) => {
  if (event.composedPath()[0] != view.el || event.ctrlKey || event.metaKey || event.altKey) return
  const moves = {ArrowLeft: [-1, 0, 1], ArrowRight: [1, 0, 1], ArrowDown: [0, -1, 1], ArrowUp: [0, 1, 1],
    "+": [0, 0, 0.7], "=": [0, 0, 0.7], "-": [0, 0, 1 / 0.7]}
  const middle = (range) => (range.start + range.end) / 2
  if (event.key in moves) {
    const [across, up, zoom] = moves[event.key]
    const step = (y.end - y.start) / (event.shiftKey ? 100 : 12)
    for (const [range, way] of [[x, across], [y, up]]) {
      const center = middle(range) + way * step
      const half = zoom * (range.end - range.start) / 2
      range.setv({start: center - half, end: center + half})
    }
    view.trigger_ranges_update_event()
  } else if (event.key == "Home") view.reset()
  else if (event.key == "Enter") {
    const {Tap} = Bokeh.require("core/bokeh_events")
    cb_obj.trigger_event(new Tap(hcenter, vcenter, middle(x), middle(y), {shift: false, ctrl: false, alt: false}))
  } else return
  view.aim.hidden = false
  event.preventDefault()
  event.stopPropagation()
}
"""

# For the script of a component. It corrects the Tab order, lets Enter and the space bar open a tab, and labels sliders
# for screen readers.
PAGE_KEYS = """
const root = view.root.el
root.onkeyup = () => {
  let focused = document.activeElement
  while (focused?.shadowRoot?.activeElement) focused = focused.shadowRoot.activeElement
  const title = focused?.role == "slider" && focused.getRootNode().querySelector(".bk-slider-title")
  if (title) [focused.ariaLabel, focused.ariaValueText] = title.textContent.split(/: (?=[^:]*$)/)
}
// In the Tab order, Bokeh puts tab headers after their contents, and includes each figure's event layer.
const mendOrder = (part) => {
  if (part.header_el?.previousElementSibling) part.shadow_el.prepend(part.header_el)
  if (part.canvas_view) part.canvas_view.events_el.tabIndex = -1
  for (const child of part.child_views ?? []) mendOrder(child)
}
root.onkeydown = (event) => {
  if (event.key == "Tab") mendOrder(view.root)
  const [target] = event.composedPath()
  if (!target.classList?.contains("bk-tab") || !["Enter", " "].includes(event.key)) return
  event.preventDefault()
  target.click()
}
// Otherwise JupyterLab would treat the arrows, Enter and letters as its own shortcuts.
root.dataset.lmSuppressShortcuts = true
"""
