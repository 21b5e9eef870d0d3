"""A stage first appears in words, then with its main figure, and then with the rest."""

from dataclasses import dataclass

WORDS, MAIN_FIGURE, EVERYTHING = 0, 1, 2


@dataclass
class Pace:
    """Each part waits until the browser has the one before, so the two work side by side and clicks get a turn."""

    level: int = EVERYTHING
    waiting: bool = False  # whether something is held back
    paused: bool = False  # while the main figure waits to hear how much room it has

    def reached(self, level: int) -> bool:
        self.waiting |= self.level < level
        return self.level >= level

    def advance(self) -> None:
        self.level, self.waiting = self.level + self.waiting, False
