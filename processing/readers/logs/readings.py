"""`Readings`, which each log reader returns: the file's own numbers and what it says they mean."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import Origin

Frame = Literal["geodetic", "ecef", "local"]

NO_FIX = "with no fix"
INCOMPLETE = "incomplete"


class Skipped:
    """A count of the rows that were skipped for each cause, and where the first of them was."""

    def __init__(self) -> None:
        self._causes: dict[str, tuple[int, str]] = {}

    def add(self, cause: str, where: str, count: int = 1) -> None:
        before, first = self._causes.get(cause, (0, where))
        self._causes[cause] = before + count, first

    def __str__(self) -> str:
        return "; ".join(
            f"{count} {cause} ({'first ' * (count > 1)}at {where})"
            for cause, (count, where) in self._causes.items()
        )


@dataclass(kw_only=True)
class Readings:
    """A log's fixes, in the order of the file. A field is None if the file does not state it."""

    day: np.ndarray  # since 1970; NaN throughout where there is no date
    second: np.ndarray  # of the day, or of whatever the clock counts from
    coordinates: np.ndarray  # (n, 3), in `frame`
    frame: Frame = "geodetic"
    base: Origin | None = None  # the origin of local coordinates, if known
    time_scale: str | None = None
    datum: str | None = None
    geoid_height_m: np.ndarray | None = None  # NaN where a fix has none
    # Shape (m, 3): roll, pitch and heading, relative to level and north at each position.
    attitude_deg: np.ndarray | None = None
    # Like `second`, for a log whose attitudes have their own times.
    attitude_second: np.ndarray | None = None
    chosen: str = ""  # the columns or the topic that were read
    skipped: Skipped = field(default_factory=Skipped)


def check_enough(fixes: int, skipped: Skipped) -> None:
    """Refuse a log with fewer than two fixes, saying which rows were skipped."""
    if fixes < 2:
        passed = f"; passed over: {skipped}" if str(skipped) else ""
        raise SarsimError(f"a track needs two fixes or more, and this has {fixes}{passed}")


def as_table(rows: Sequence[Sequence[float]] | np.ndarray, skipped: Skipped) -> np.ndarray:
    """The rows as an array, if there are enough for a track."""
    check_enough(len(rows), skipped)
    return np.array(rows, float)
