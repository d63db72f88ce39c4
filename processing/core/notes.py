"""Notes: what a step chose, found or doubts, as data that can be rendered to a line of text."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from processing.core.errors import warn

Level = Literal["choice", "finding", "warning"]


@dataclass(frozen=True)
class Note:
    """One remark on a result. Code selects notes by `kind` and `level`, and never reads `text`.

    The level is "choice" for what sarsim picked, "finding" for what it saw in the data and dealt
    with, and "warning" for a reason to doubt the result.
    """

    kind: str  # the subject, such as "algorithm", "beam" or "autofocus"
    text: str
    level: Level = "choice"
    labelled: bool = True  # whether the line of text begins with the kind

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}" if self.labelled else self.text


def rendered(notes: Iterable[Note], earlier: str | None = None) -> str:
    """The `notes` attribute of an image or of layers: one note a line, after any `earlier` text."""
    return "\n".join(filter(None, [earlier, *map(str, notes)]))


def issue_warnings(notes: Iterable[Note]) -> None:
    """Raise a `SarsimWarning` for each note whose level is "warning"."""
    for note in notes:
        if note.level == "warning":
            warn(note.text)
