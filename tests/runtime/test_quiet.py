"""A library's warnings are ignored on one thread, and a user's are never lost to that."""

import threading
import warnings
from contextlib import contextmanager
from pathlib import Path

import spatialdash as sd
from spatialdash.runtime.quiet import ignoring_warnings


@contextmanager
def recorded():
    with warnings.catch_warnings(record=True, action="always") as found:
        texts = []
        yield texts
        texts += [str(warning.message) for warning in found]


def ignoring_on_a_thread():
    """Return once a thread ignores every warning. The function that is returned makes it stop."""
    has_begun, may_end = threading.Event(), threading.Event()

    def work():
        with ignoring_warnings():
            has_begun.set()
            may_end.wait(60)
            warnings.warn("of the library", stacklevel=1)

    (thread := threading.Thread(target=work)).start()
    has_begun.wait(60)
    return lambda: (may_end.set(), thread.join())


def test_runs_that_overlap_hide_no_warning_of_another_thread():
    with recorded() as texts:
        end_first, end_second = ignoring_on_a_thread(), ignoring_on_a_thread()
        warnings.warn("during", sd.DataWarning, stacklevel=1)
        end_first()
        end_second()
        warnings.warn("after", sd.DataWarning, stacklevel=1)
    assert texts == ["during", "after"]


def test_only_the_named_message_and_category_are_ignored():
    with recorded() as texts:
        with ignoring_warnings():
            warnings.warn("any", stacklevel=1)
        with ignoring_warnings("Glyph .* missing", UserWarning):
            warnings.warn("Glyph 7 missing from the font", stacklevel=1)
            warnings.warn("Glyph 8 missing", RuntimeWarning, stacklevel=1)
            warnings.warn("another", stacklevel=1)
        warnings.warn("Glyph 9 missing", stacklevel=1)
    assert texts == ["Glyph 8 missing", "another", "Glyph 9 missing"]


def test_no_module_swaps_the_filters_of_the_whole_process():
    sources = Path(sd.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "catch_warnings(" in path.read_text(encoding="utf-8")] == []
