"""Reading counts by area."""

from collections.abc import Sequence
from typing import Any

from .areas import AreaData
from .errors import warn
from .formats.files import Source, is_table
from .reading.applying import apply
from .reading.files import open_files
from .reading.reader import read
from .reading.settings import Reading
from .shaping.choosing import Where
from .shaping.ids import Key
from .shaping.rates import Rates


def read_areas(
    source: Source,
    *,
    geometry: Source | None = None,
    id: Key | None = None,
    cases: str | None = None,
    population: Source | None = None,
    expected: str | None = None,
    weights: str | None = None,
    strata: str | Sequence[str] | None = None,
    rates: Rates | None = None,
    rates_per: float = 1,
    time: Key | None = None,
    where: Where | None = None,
    years: float | Sequence[int] | None = None,
    cumulative: bool | None = None,
    name: str | None = None,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    crs: Any = None,
    geometry_id: Key | None = None,
    population_table: Source | None = None,
    per_case: bool | None = None,
    time_unit: str | None = None,
    interpolate: bool = False,
    skip_unknown: bool = False,
    skip_unmatched: bool = False,
    zero: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    layer: str | None = None,
) -> AreaData:
    """Read and check case counts by area, or a line list to be counted into areas.

    What you do not say is guessed from the tables. The result's `description` says what was counted, and its
    `reading` lists each decision and accounts for every case. To say that there is no such column, pass False.

    Parameters
    ----------
    source : path or DataFrame
        A table with one row for each area, or for each area, stratum and period, or a line list with one row for
        each case. It may also have a column for each period, or for each age and sex. It may be delimited text,
        Excel, Parquet, DBF, a Stata, SPSS, SAS or R file, any file of shapes, or a (Geo)DataFrame.
    geometry : path, GeoDataFrame or {"us_counties", "us_states", "countries", "us_zips"}, optional
        Shapes for the areas, matched by id: a zipped shapefile, GeoPackage, GeoJSON, TopoJSON, KML or GeoParquet, a
        table of points, or the name of built-in boundaries. Its other columns are kept too.
    id : str or list of str, optional
        The column of area ids, which are read as text, or its parts, such as ["STATE", "COUNTY"]. By default, the
        column whose values are in the geometry. Without one, the row numbers are used.
    cases : str, optional
        The column of observed counts.
    population, expected : str, optional
        The columns of the population at risk and of expected counts. Without `expected`, the expected counts come
        from the overall rate in each stratum. Without either, name the `time` column; only the permutation scan
        accepts such data. A file or DataFrame given as `population` is treated as `population_table`.
    weights : str, optional
        The column of survey weights. Each row is then a respondent, and `cases` says who is a case, by 1 and 0 or by
        yes and no. An area gets the cases and the population of a simple random sample with its weighted prevalence
        and the same precision. Clustered sampling is not allowed for.
    strata : str or list of str, optional
        Columns such as age and sex, by which the expected counts are indirectly standardized.
    rates : path, DataFrame, Series or float, optional
        Reference rates to use in place of the data's own: a table with the `strata` columns and either `rate`,
        or `cases` and `population`. Without `years`, they must cover as much time as a row of counts.
    rates_per : float, default 1
        The number of people that a `rate` refers to, such as 100_000.
    time : str or list of str, optional
        The column of periods: years or other whole numbers, months (2020-03), quarters (2020Q1), weeks (2020-W09) or
        dates. Or its parts, such as ["year", "week"].
    where : dict, optional
        The rows to read, such as {"Site": ["Lung", "Larynx"], "Age": {"not": "Unknown"}, "Year": {"from": 2015}}.
        A range may have a "from" and a "to", which are inclusive.
    years : float or pair of int, optional
        How many years the cases cover, or their first and last year. Rates are then per person-year, and reference
        `rates` are taken to be yearly. For a line list with dates and one census, it is found from the dates.
    cumulative : bool, optional
        Whether the counts are running totals, which are then turned into new cases. By default they are not, and
        counts that look like running totals get a warning.
    name : str, optional
        The column of area names, which summaries and hover text use.
    x, y : str, optional
        Columns of planar coordinates, which are used without projection.
    lon, lat : str, optional
        Columns of longitude and latitude, which are projected to meters. Without either pair, centroids are used.
    crs : optional
        The coordinate system of shapes or coordinates that do not state one, such as "EPSG:32618".
    geometry_id : str or list of str, optional
        The geometry's column of ids. By default, the column that has the same name as `id` or holds the same ids.
    population_table : path or DataFrame, optional
        The population, by id and any strata and periods, if it is not in `source` or in the geometry.
    per_case : bool, optional
        Whether the table is a line list, in which each row is one case with the `id` of its area or with coordinates.
        By default this is assumed, with a warning, if there is no column of cases and the rows repeat or are places.
    time_unit : {"day", "week", "mmwr", "month", "quarter", "year"}, optional
        The length of the periods into which dates are grouped. A "week" starts on Monday, and an "mmwr" week on Sunday.
    interpolate : bool, default False
        Whether the population table holds censuses. The population is linear between them and constant outside them.
    skip_unknown, skip_unmatched : bool, default False
        Leave out, with a warning, rows whose count is blank or suppressed, and rows whose id has no shape.
    zero : str, optional
        What the table writes for a count of 0, such as "-", or "" for a blank cell.
    encoding, decimal, dayfirst, sheet, layer : optional
        Needed only if a file is ambiguous, in which case the error message asks for them: the text encoding, the
        decimal mark, whether 03/04 means 3 April, the sheet of a workbook and the layer of a geometry file.

    Returns
    -------
    AreaData

    Raises
    ------
    DataError
        For a missing, negative or non-numeric count, a repeated id, or an area with no location. The message
        names the file, column, row and value.

    Warns
    -----
    DataWarning
        When a shape has no row of counts and is left out, or when something looks wrong but could be right.

    See Also
    --------
    read_points : Read the locations of individual cases and controls.
    read_satscan : Read a SaTScan project.

    References
    ----------
    Breslow and Day (1987), Statistical Methods in Cancer Research, volume 2. IARC.

    Examples
    --------
    >>> import spatialdash as sd
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"id": ["a", "b"], "cases": [5, 3], "pop": [100, 300], "x": [0, 1], "y": [0, 0]})
    >>> areas = sd.read_areas(counts, population="pop")
    >>> areas.table["expected"].tolist()
    [2.0, 6.0]
    """
    if is_table(population):
        population, population_table = None, population
    given = Reading(**locals(), points=False)
    areas = read(open_files(given), given, apply)
    warn(areas.warnings)
    return areas
