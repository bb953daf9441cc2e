"""The lesson on telling a real cluster from chance."""

from functools import partial
from typing import Any

import panel as pn

from ...lessons.lineup import LETTERS, Lineup, Suspects
from ..controls.widgets import button
from .counties import CountyMaps, around, highlight
from .figures import Tile, arranged, ratio_key
from .frame import Lesson, Pose


class LineupLesson(Lesson):
    """Nothing that gives the answer away is sent before it is revealed."""

    name = "Spot it"
    question = "Can you spot the real cluster?"
    setup = "Five of these maps vary only by chance. In the other, a few neighboring counties have a raised risk."
    takeaway = "Chance produces patches that look like clusters. A statistical test tells them from a real one."
    experiment_type = Lineup
    exported = {"relative_risk": (1.2, 1.5, 1.8, 2.2, 3), "seed": range(3)}

    _revealed = False

    def sliders(self) -> list[Any]:
        self.controls.watch(self.experiment, ["seed"], self._hide)
        guesses = [button(letter, partial(self._choose, letter), height=None) for letter in LETTERS]
        reveal = button("Reveal", self._reveal, color="primary", height=None)
        rows = [pn.Row(*row, styles={"gap": "0.4vw"}) for row in (guesses, [reveal, self.again("New maps")])]
        return [self.controls.slider(self.experiment, "relative_risk"), *rows]

    def picture(self) -> Any:
        self._hide()
        self._maps = CountyMaps()
        self._tiles = {letter: Tile() for letter in LETTERS}
        key = ratio_key()
        tiles = [tile.layout for tile in self._tiles.values()]
        return arranged(*tiles, key, columns="1fr 1fr", rows="1fr 1fr 1fr auto", wide=[key])

    def poses(self) -> list[Pose]:
        return [
            pose._replace(labels={**pose.labels, "The answer": shown}, is_first=pose.is_first and shown == "hidden")
            for pose in super().poses()
            for shown in ("hidden", "revealed")
        ]

    def draw(self, answer: Any, pose: Pose | None = None, state: str = "final") -> None:
        self._revealed = self._revealed if pose is None else pose.labels["The answer"] == "revealed"
        super().draw(answer, pose, state)

    def show(self, answer: Suspects) -> None:
        for letter, tile in self._tiles.items():
            verdict = answer.verdicts[letter]
            is_real = self._revealed and letter == answer.real
            layers = {
                "chosen": highlight(answer.planted if is_real else [], 11),
                "significant": around(verdict.found if self._revealed else []),
            }
            self._maps.show(
                tile, verdict.ratios, layers, on_tap=partial(self._choose, letter) if self.is_live else None
            )
            if self._revealed:
                truth = "real" if is_real else "chance"
                tile.name(f"{letter}: {truth}. The scan’s p = {verdict.p_value}", chosen=is_real)
            else:
                tile.name(letter, chosen=letter == self._guess)

    def say(self, answer: Suspects) -> str:
        if not self._revealed:
            return f"You chose {self._guess}. Now reveal it." if self._guess else "Choose a map, and then reveal."
        verdict = "Right." if self._guess == answer.real else f"Not {self._guess}."
        return f"{verdict} {answer.summary}" if self._guess else answer.summary

    def _choose(self, letter: str, *place: float) -> None:
        if not self._revealed:
            self._guess = letter
            self.refresh()

    def _reveal(self) -> None:
        self._revealed = True
        self.refresh()

    def _hide(self, *events: Any) -> None:
        self._guess = ""
        self._revealed = False
