"""The space-time permutation model, which needs only the places and dates of the cases."""

import numpy as np

from ....data.areas import AreaData
from ....models.areas import check_any_cases, whole_total
from ....stats.scan import Shuffled
from ....stats.selection import log_chances_in_strata
from .base import Cells, Counts, Family, Zone


class Permutation(Family):
    """The expected count is the zone's total times the period's total, divided by the total of all cases."""

    name = "permutation"
    title = "permutation"
    label = "Space-time permutation (cases alone)"
    null_hypothesis = "the dates were permuted at random among the cases"
    citation = "Kulldorff et al. 2005"
    default_for = "cases"
    satscan_model = 2
    needs_time = True
    has_denominator = False
    adjustments = ("weekday",)
    ratio = None
    limits = (
        "Without a population at risk, a place whose population grew looks like an outbreak. An excess that lasts "
        "the whole study is not detected.",
    )

    def suits(self, data: AreaData) -> bool:
        return len(data.periods) > 1

    def counts(self, cells: Cells, notes: list[str]) -> Counts:
        data, time = cells.data, cells.time
        assert time is not None
        check_any_cases(data)
        cases = cells.summed(cells.given("cases"))
        whole_total(cases, notes)
        strata = tuple(data.single_cases())
        if cells.pattern.weekday:
            weekdays = data.periods.day_of_week.to_numpy()
            strata = tuple(
                (areas[weekdays[periods] == day], periods[weekdays[periods] == day])
                for areas, periods in strata
                for day in np.unique(weekdays[periods])
            )
        in_steps = tuple((areas, time.step_of_period[periods]) for areas, periods in strata)
        draw = Shuffled(in_steps, cases.shape)
        expected = draw.expected
        return Counts(cases, expected, Shuffled(strata, (len(data), time.n_periods)).expected, draw, expected)

    def log_chances(self, counts: Counts, zone: Zone, cases: np.ndarray) -> np.ndarray:
        """Condition on the totals of the zone and of its periods. That table's odds ratio is the relative risk."""
        assert isinstance(counts.draw, Shuffled)
        tables = []
        for areas, steps in counts.draw.strata:
            inside = np.isin(areas, zone.areas)
            during = (zone.steps.start <= steps) & (steps < zone.steps.stop)
            tables.append([(inside & during).sum(), during.sum(), inside.sum(), len(areas)])
        return log_chances_in_strata(cases, np.array(tables))
