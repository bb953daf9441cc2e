"""The methods, each in its own folder. The site and the command offer those that are listed here, in this order."""

from ..data.areas import AreaData
from ..data.points import PointData
from ..models.areas import kind_of
from ..models.method import Method
from . import (
    bayes_cluster,
    besag_newell,
    disease_map,
    glm,
    hot_spots,
    inquiry,
    power,
    risk,
    scan,
    scan_power,
    screen,
    stone,
    surveillance,
    tango,
)

_FOLDERS = (
    power,
    scan_power,
    inquiry,
    disease_map,
    risk,
    scan,
    surveillance,
    screen,
    hot_spots,
    glm,
    stone,
    tango,
    besag_newell,
    bayes_cluster,
)
METHODS: dict[str, Method] = {folder.METHOD.name: folder.METHOD for folder in _FOLDERS}


def suited_to(data: AreaData | PointData) -> dict[str, Method]:
    """The methods that take `data`, or plan a study in its population."""
    kind = kind_of(data)
    suited = {name: m for name, m in METHODS.items() if kind in m.takes or (m.planned and kind != "cases")}
    return {name: m for name, m in suited.items() if not m.why_unsuited(data)}
