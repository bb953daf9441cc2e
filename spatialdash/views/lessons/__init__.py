"""Short lessons for a projector. Each has a question, a slider or two, a picture and a conclusion."""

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
    by_number = {str(k).encode(): kind for k, kind in enumerate(LESSONS, 1)}
    asked = pn.state.session_args.get("lesson", [b"1"])[-1]
    return by_number.get(asked, LESSONS[0])(LESSONS)
