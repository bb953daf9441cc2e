"""Seeded random addresses for the site, built from the models' own parameters."""

import json
import math
from urllib.parse import urlencode

import param

from spatialdash import sampling
from spatialdash.methods import METHODS
from spatialdash.projects.setting_texts import stored_settings

ROUTES = [*METHODS, "teaching", "data", "index"]
TOWN = [-94.17, 42.5]  # the middle of the window of a power study that names no other
EXTREME = [0, -1, 1000, 10**5, 10**6, 10**7, 10**9, 10**15, 2**63, 10**400, 1e-300, 1e-25, 1e-6, 1e12, 1e25, 1e308]
MALFORMED = [math.nan, math.inf, -math.inf, "", "abc", None, True, [], {}, [[]], [None], "<b>", "9" * 5000, "[" * 3000]
_EXAMPLES = ["Sudden infant deaths, N. Carolina", "Synthetic outbreak, over ten years", "Synthetic cases and controls"]
_DAYS = ["0001-01-01", "1700-01-01", "1990-01-01", "2024-03-01", "2024-06-28", "2262-01-01", "9999-12-31", "yesterday"]
_LONGEST = 60_000  # Tornado refuses a request of over 64 kB


def address(rng, route):
    """`rng` is a `random.Random`."""
    if route not in METHODS:
        return f"{route}?{urlencode({'lesson': _text(rng.choice([*range(1, 7)] * 4 + MALFORMED))})}"
    parameters = METHODS[route].model.param
    names = rng.sample(sorted(stored_settings(METHODS[route].model)), rng.randint(1, 4))
    texts = {name: _text(value(rng, parameters[name])) for name in names}
    if rng.random() < 0.3:
        texts["example"] = rng.choice(_EXAMPLES)
    return f"{route}?{urlencode(texts)}"[:_LONGEST]


def value(rng, parameter):
    """An ordinary, a boundary, an extreme or a malformed value."""
    name, choose = parameter.name, rng.choice
    if rng.random() < 0.1:
        return choose(MALFORMED)
    if isinstance(parameter, param.Boolean):
        return rng.random() < 0.5
    if isinstance(parameter, param.Selector):
        return choose(list(parameter.objects))
    if getattr(parameter, "class_", None) is sampling.Sampler:
        return _sampler(rng)
    if isinstance(parameter, param.Number) or name in ("n", "sigma", "radius", "trend"):
        return _number(rng, parameter)
    if name in ("as_of", "start", "end"):
        return choose(_DAYS)
    if name == "window":
        size, n = choose([1e-9, 0.01, 0.1, 40]), choose([3, 4, 30, 900])
        corners = [f"{TOWN[0] + size * rng.uniform(-1, 1)} {TOWN[1] + size * rng.uniform(-1, 1)}" for _ in range(n)]
        return {"shapes": [f"POLYGON (({','.join(corners + corners[:1])}))"], "crs": choose(["EPSG:4326", None])}
    scale, n = choose([1e-25, 1e-3, 1, 1, 1000, 1e25]), choose([1, 2, 2, 15, 90, 1200])
    numbers = [float(f"{scale * rng.random():.4g}") for _ in range(n)]
    places = [[round(middle + rng.gauss(0, 0.01), 4) for middle in TOWN] for _ in range(n)]
    if name == "centers" and rng.random() < 0.7:
        return places
    return choose([numbers, numbers, places, ["36007000100"] * n, ["id"], ["PEXPOSURE"] * n, "id", "auto", 4326])


def _number(rng, parameter):
    bounds = [bound for bound in getattr(parameter, "bounds", None) or () if bound is not None]
    is_whole = isinstance(parameter, param.Integer) or parameter.name == "n"
    near = [bound + step for bound in bounds for step in ((0, 1, -1) if is_whole else (0, 1e-12, -1e-12))]
    usual = (parameter.default or 100) * rng.choice([0.1, 0.5, 2, 8])
    return rng.choice(rng.choice([[math.ceil(usual) if is_whole else usual], near or EXTREME, EXTREME]))


def _sampler(rng):
    name = rng.choice(["Uniform", "Poisson", "Systematic", "Clustered", "Normal", "Disc", "Exposed", "Sum"])
    if name == "Sum":
        return {"kind": name, "samplers": [_sampler(rng)] * rng.choice([1, 2, 8, 200]), "n": rng.choice([None, 10**6])}
    parameters = getattr(sampling, name).param
    usual = {"n": 200, "centers": [TOWN], "sigma": 900, "radius": 900, "n_clusters": 9, "relative_risk": 3}
    values = {own: usual.get(own) or _sampler(rng) for own in parameters if own != "name"}
    changed = rng.choice(sorted(values))
    values[changed] = value(rng, parameters[changed])
    return {"kind": name} | values | ({rng.choice(["sigma", "radius"]): None} if name == "Exposed" else {})


def _text(value):
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
