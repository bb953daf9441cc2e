"""Short lessons for a projector. Each has a question, a slider or two, a picture and a conclusion."""

from .confounding import ConfoundingLesson
from .frame import Lesson
from .growing_circle import GrowingCircleLesson
from .lineup import LineupLesson
from .many_tests import ManyTestsLesson
from .power_levers import PowerLeversLesson
from .small_areas import SmallAreasLesson

__all__ = ["LESSONS", "Lesson"]

LESSONS: tuple[type[Lesson], ...] = (
    LineupLesson,
    SmallAreasLesson,
    GrowingCircleLesson,
    ManyTestsLesson,
    PowerLeversLesson,
    ConfoundingLesson,
)
