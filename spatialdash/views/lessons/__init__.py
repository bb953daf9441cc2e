"""Short lessons for a projector: one question, a slider or two, a picture, and a line to take away."""

from contextlib import suppress

import panel as pn

from .confounding import ConfoundingLesson
from .frame import Lesson
from .growing_circle import GrowingCircleLesson
from .lineup import LineupLesson
from .many_tests import ManyTestsLesson
from .power_levers import PowerLeversLesson
from .small_areas import SmallAreasLesson

LESSONS: tuple[type[Lesson], ...] = (
    LineupLesson,
    SmallAreasLesson,
    GrowingCircleLesson,
    ManyTestsLesson,
    PowerLeversLesson,
    ConfoundingLesson,
)


def lesson_in_address() -> Lesson:
    """The lesson whose number is in the page's address, or else the first."""
    kind = LESSONS[0]
    with suppress(KeyError):
        kind = {str(k).encode(): kind for k, kind in enumerate(LESSONS, 1)}[pn.state.session_args["lesson"][-1]]
    return kind(LESSONS)
