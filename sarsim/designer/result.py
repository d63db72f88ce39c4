"""A finished design, and the ways to look at it."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.core.errors import choose
from processing.core.output import write_text
from processing.core.tables import Table
from processing.core.textfiles import PathName, toml_text
from sarsim.designer.assessment import Assessment
from sarsim.designer.checks import Check
from sarsim.designer.link_budget import LinkBudget
from sarsim.designer.tables import tables_of
from sarsim.designer.verification import Verification, trial_flight
from sarsim.radar.radar import Radar
from sarsim.scene import Scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A radar, with its performance and its checks against the requirements.

    `design.radar` is ready for a scene, and `design["presum"]` gives any of its `figures`.
    """

    assessment: Assessment
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    verification: Verification | None = None
    advise: Callable[[str], list[str]] | None = None  # the relaxations that would pass a check

    @property
    def radar(self) -> Radar:
        """The radar that was designed."""
        return self.assessment.radar

    @property
    def figures(self) -> dict[str, float | None]:
        """The design's numbers by name. Those that do not apply to this radar are None."""
        return self.assessment.figures

    def __getitem__(self, name: str) -> float:
        """One of `figures`, or NaN if it does not apply to this radar."""
        value = self.figures[choose("figure", name, self.figures)]
        return math.nan if value is None else value

    @property
    def met(self) -> bool:
        """Whether every check passes."""
        return all(check.met for check in self.checks)

    @cached_property
    def problems(self) -> list[str]:
        """For each check that fails: why, and which requirement to relax by how much."""
        problems = []
        for check in (check for check in self.checks if not check.met):
            ways = self.advise(check.name) if self.advise else []
            problems.append(
                f"{check.name}: {check.mend}." + f" Or {'; or '.join(ways)}." * bool(ways)
            )
        return problems

    def link_budget(
        self,
        ground_range_m: Any = None,
        *,
        altitude_m: float | None = None,
        speed_m_s: float | None = None,
    ) -> LinkBudget:
        """Work out the radar's link budget over level ground.

        Parameters
        ----------
        ground_range_m : float or array_like of shape (n,), optional
            The ground ranges, in metres. By default, points across the swath.
        altitude_m, speed_m_s : float, optional
            The flight. By default, the highest altitude and speed that are required.

        Returns
        -------
        LinkBudget
            Arrays of shape (n,), such as `nesz_db`, `ground_resolution_m` and `snr_db()`.
        """
        usual = self.assessment.budgets[-1]
        ground_m = usual.ground_range_m if ground_range_m is None else ground_range_m
        height_m, speed = altitude_m or usual.altitude_m, speed_m_s or usual.speed_m_s
        return LinkBudget(self.radar, height_m, speed, np.atleast_1d(np.asarray(ground_m, float)))

    def scene(self) -> Scene:
        """Return a scene that flies this radar past targets at the swath's edges and middle."""
        return trial_flight(self.assessment, self.radar)[0]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures, checks, link budget and radar as plain values for JSON."""
        ground_m = self.link_budget().ground_range_m
        budget = self.link_budget(np.linspace(ground_m[0], ground_m[-1], 11))
        columns = (
            "ground_range_m",
            "incidence_deg",
            "ground_resolution_m",
            "ideal_nesz_db",
            "nesz_db",
        )
        swath = {name: getattr(budget, name) for name in columns}
        swath |= {"sigma0_db": self.assessment.sigma0_db(budget), "snr_of_1_m2_db": budget.snr_db()}
        result = self.figures | {
            "met": self.met,
            "checks": [
                asdict(c) | {"margin": c.margin, "met": c.met, "mend": None if c.met else c.mend}
                for c in self.checks
            ],
            "swath": {name: values.tolist() for name, values in swath.items()},
            "problems": self.problems,
            "notes": list(self.notes),
            "radar": self.radar.model_dump(mode="json", exclude_none=True),
        }
        if self.verification:
            compared = [asdict(c) | {"agrees": c.agrees} for c in self.verification.comparisons]
            result["verification"] = {"note": self.verification.note, "comparisons": compared}
        return result

    def radar_toml(self) -> str:
        """Return the radar as the `[radar]` tables of a scene file."""
        return toml_text({"radar": self.radar.model_dump(exclude_none=True)})

    def save_radar(self, path: PathName, *, force: bool = False) -> None:
        """Write the radar as the `[radar]` tables of a scene file.

        Parameters
        ----------
        path : str or path-like
            The TOML file to write.
        force : bool, default False
            Replace the file if it exists.
        """
        write_text(path, self.radar_toml(), force)

    def save_scene(self, path: PathName, *, force: bool = False) -> None:
        """Write `scene()` as a file that `simulate` takes.

        Parameters
        ----------
        path : str or path-like
            The TOML file to write.
        force : bool, default False
            Replace the file if it exists.
        """
        write_text(path, toml_text(self.scene().model_dump(exclude_none=True)), force)

    def save_report(self, path: PathName, *, force: bool = False) -> None:
        """Write a self-contained HTML page with the tables and the plots.

        Parameters
        ----------
        path : str or path-like
            The HTML file to write.
        force : bool, default False
            Replace the file if it exists.
        """
        from sarsim.designer.report import report_html

        write_text(path, report_html(self), force)

    def plot(self, path: PathName | None = None, *, force: bool = False) -> "Figure":
        """Draw the thesis's Figs. 3.1 to 3.4, 3.6 and 3.7 for this radar.

        Parameters
        ----------
        path : str or path-like, optional
            A picture file to write. Its suffix sets the format.
        force : bool, default False
            Replace the file if it exists.

        Returns
        -------
        matplotlib.figure.Figure
            A figure with six plots.
        """
        from sarsim.designer.plots import draw_design

        return draw_design(self.assessment, path, force)

    @property
    def tables(self) -> list[Table]:
        """The tables that printing the design shows."""
        return tables_of(self.assessment, self.checks, self.verification)

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [*map(repr, self.tables), "\n".join(self.notes)]))

    def _repr_html_(self) -> str:
        notes = [Table("Notes", [[note] for note in self.notes])] if self.notes else []
        return "".join(table._repr_html_() for table in self.tables + notes)
