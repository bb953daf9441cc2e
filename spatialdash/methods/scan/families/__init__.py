"""The probability models of the scan. To add one, subclass `Family` and list it in `FAMILIES`."""

from ....data.areas import AreaData
from ....data.errors import DataError
from ....data.points import PointData
from ....models.areas import kind_of
from .base import Family
from .bernoulli import Bernoulli
from .permutation import Permutation
from .poisson import Poisson

FAMILIES: dict[str, Family] = {family.name: family for family in (Poisson(), Bernoulli(), Permutation())}


def family_named(name: str, data: AreaData | None = None) -> Family:
    """Return the family called `name`. Given `data`, return the variant that it needs, such as the matched model."""
    if name not in FAMILIES:
        raise DataError(f"The scan has no family {name!r}. Choose one of {', '.join(FAMILIES)}.")
    return FAMILIES[name] if data is None else FAMILIES[name].on(data)


def usual_family(data: AreaData | PointData) -> str:
    """The name of the family that this kind of data gets by default."""
    return next(family.name for family in FAMILIES.values() if family.default_for == kind_of(data))
