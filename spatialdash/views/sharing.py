"""Visitors who ask the same of the same example share one run, and its answer. Nobody's own data comes here."""

import threading
from collections import OrderedDict
from collections.abc import Generator, Hashable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from ..data.limits import claimed_mb

Steps = Generator[Any, None, None]
# An answer counts for the memory that its run claimed, and for no less than the first of these.
_LEAST_MB, _MOST_MB, _ALL_MB = 1, 60, 300
_PATIENCE = 0.1  # seconds, after which a follower's run can be stopped


@dataclass
class _Answer:
    latest: Any = None
    is_final: bool = False
    mb: float = 0
    ended: threading.Event = field(default_factory=threading.Event)


class Answers:
    """The runs in progress and the latest final answers, by their question."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._answers = OrderedDict[Hashable, _Answer]()

    def known(self, question: Hashable) -> Any:
        """The final answer, or None."""
        with self._lock:
            if (answer := self._answers.get(question)) and answer.is_final:
                self._answers.move_to_end(question)
                return answer.latest
        return None

    def steps(self, question: Hashable, own: Steps) -> Steps:
        """The steps of whoever asked first. One's `own` are run if nobody has, or if that run gives no answer."""
        with closing(own):
            while True:
                with self._lock:
                    answer = self._answers.setdefault(question, mine := _Answer())
                    self._answers.move_to_end(question)
                if answer is mine:
                    yield from self._lead(question, answer, own)
                    return
                seen = None
                while not answer.ended.wait(_PATIENCE):
                    latest = answer.latest
                    yield None if latest is seen else latest
                    seen = latest
                if answer.is_final:
                    yield answer.latest
                    return

    def _lead(self, question: Hashable, answer: _Answer, own: Steps) -> Steps:
        try:
            for step in own:
                answer.latest = answer.latest if step is None else step
                yield step
            answer.mb, answer.is_final = max(claimed_mb(), _LEAST_MB), True
        finally:
            with self._lock:
                if not answer.is_final or answer.mb > _MOST_MB:
                    del self._answers[question]
                while sum(kept.mb for kept in self._answers.values()) > _ALL_MB:
                    del self._answers[next(old for old, kept in self._answers.items() if kept.ended.is_set())]
                answer.ended.set()


ANSWERS = Answers()
