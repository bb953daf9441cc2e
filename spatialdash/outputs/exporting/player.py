"""A page whose sliders choose among states that were computed beforehand, so that it needs no server."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..tables import tag

# A state maps each slider's name to the label of its value. Sliders that a state omits are hidden in that state.
State = Mapping[str, str]

_STYLE = """
[hidden] { display: none !important; }
.sliders { display: flex; flex-wrap: wrap; gap: 8px 24px; }
.sliders label { flex: 1 1 220px; }
.sliders input { display: block; width: 100%; margin: 6px 0; accent-color: #17578f; }
"""
_SCRIPT = """
const {states, stops} = JSON.parse(document.getElementById("states").textContent)
const names = stops.map(([name]) => name)
const sliders = [...document.querySelectorAll(".sliders input")]
function play() {
  const chosen = Object.fromEntries(names.map((name, k) => [name, stops[k][1][sliders[k].value]]))
  const fits = (state) => Object.entries(state).every(([name, text]) => chosen[name] == text)
  window.state = states.findIndex(fits)
  sliders.forEach((slider, k) => {
    slider.parentElement.hidden = !(names[k] in states[state])
    slider.previousElementSibling.textContent = slider.ariaValueText = chosen[names[k]]
  })
  for (const part of document.querySelectorAll("[data-states]"))
    part.hidden = !part.dataset.states.split(" ").includes(String(state))
  for (const wide of document.querySelectorAll(".wide")) wide.scrollLeft = (wide.scrollWidth - wide.clientWidth) / 2
  window.draw?.()
}
sliders.forEach((slider) => slider.oninput = play)
addEventListener("load", play)
play()
"""


def sliders(states: Sequence[State], first: int) -> str:
    """Return the HTML of a slider for each name in the `states`, set to the state at index `first`."""
    labels = []
    for name, stops in _stops(states).items():
        value = stops.index(states[first].get(name, stops[0]))
        slider = f'<input type="range" min="0" max="{len(stops) - 1}" value="{value}">'
        labels.append(f"<label>{tag('span', name)}: <b></b>{slider}</label>")
    return f'<form class="sliders" autocomplete="off">{"".join(labels)}</form>'


def by_state(markups: Sequence[str], first: int) -> str:
    """Wrap each state's HTML so that it shows only in that state. HTML that states share is included once."""
    numbers = defaultdict[str, list[int]](list)
    for number, markup in enumerate(markups):
        numbers[markup].append(number)
    return "".join(
        f'<div data-states="{" ".join(map(str, own))}"{" hidden" * (first not in own)}>{markup}</div>'
        for markup, own in numbers.items()
    )


def page(title: str, states: Sequence[State], body: str, style: str) -> str:
    """Return the complete HTML file. Its content security policy blocks network requests."""
    described = json.dumps({"states": list(map(dict, states)), "stops": list(_stops(states).items())}).replace(
        "<", "\\u003c"
    )
    policy = (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline' 'unsafe-eval' blob:"
    )
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"{tag('title', title)}\n<style>{style}{_STYLE}</style>\n</head>\n<body>\n{body}\n"
        f'<script type="application/json" id="states">{described}</script>\n'
        f"<script>{{{_SCRIPT}}}</script>\n</body>\n</html>\n"
    )


def _stops(states: Sequence[State]) -> dict[str, list[str]]:
    names = dict.fromkeys(name for state in states for name in state)
    return {name: list(dict.fromkeys(state[name] for state in states if name in state)) for name in names}
