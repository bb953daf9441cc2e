"""Real data to try things on. All of it ships with the package."""

from importlib.resources import as_file, files

import shapely

from .data.areas import AreaData, read_areas
from .models.power import PowerStudy
from .sampling import Normal

__all__ = ["fort_dodge", "new_york", "north_carolina"]


def new_york() -> AreaData:
    """Leukemia in 281 census tracts of eight counties in upstate New York, 1978–1982.

    Cases of unknown address were spread over the tracts, so the published counts are fractional. They are
    rounded here, as in Gómez-Rubio et al. (2019), which leaves 574 of 592. The covariates are `PCTOWNHOME`
    (the share who own their home), `PCTAGE65P` (the share aged 65 or more) and `PEXPOSURE` (nearness to a
    waste site with trichloroethylene).

    References
    ----------
    Waller and Gotway (2004), Applied Spatial Statistics for Public Health Data. Wiley.
    Converted from the R package spData (Bivand, Nowosad and Lovelace; CC0).
    """
    meanings = {"PCTOWNHOME": "homeowners", "PCTAGE65P": "aged 65 or more", "PEXPOSURE": "near a waste site"}
    return _bundled("new_york", "Leukemia in upstate New York, 1978–82", "Waller and Gotway (2004)", meanings)


def north_carolina() -> AreaData:
    """Sudden infant deaths in the 100 counties of North Carolina, 1974–1978.

    The population is live births. The covariate `nonwhite_share` is the share of them recorded as non-white.

    References
    ----------
    Cressie (1991), Statistics for Spatial Data. Wiley.
    Converted from the R package spData (Bivand, Nowosad and Lovelace; CC0).
    """
    title = "Sudden infant deaths in North Carolina, 1974–78"
    return _bundled("north_carolina", title, "Cressie (1991)", {"nonwhite_share": "non-white births"})


def fort_dodge() -> PowerStudy:
    """The design of the sparrpowR paper: lymphoma around a feedlot near Fort Dodge, Iowa.

    8 cases lie around the feedlot and 428 controls around the town, in a window 10 km in radius.

    References
    ----------
    Buller, Brown, Myers, Jones and Machiela (2021), International Journal of Health Geographics 20:13.
    """
    feedlot, town = (400803.967, 4708227.099), (404025.542, 4705676.390)
    return PowerStudy(
        shapely.Point(feedlot).buffer(10_000, quad_segs=30),
        crs="EPSG:32615",
        cases=Normal([feedlot], sigma=2500 / 3, n=8),
        controls=Normal([town], sigma=5000 / 3, n=428),
        alpha=0.025,
        n_simulations=10_000,
    )


def _bundled(stem: str, title: str, authors: str, meanings: dict[str, str]) -> AreaData:
    with as_file(files("spatialdash.data") / "bundled" / f"{stem}.gpkg") as path:
        areas = read_areas(path)
    areas.title, areas.credit = title, f"{authors}, through the R package spData (CC0)"
    areas.meanings = meanings
    return areas
