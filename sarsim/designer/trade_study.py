"""Trade studies: a design for every combination of some settings' values."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.core.blocks.cluster import Cluster, Scheduler, connected
from processing.core.errors import SarsimError, choose, refuse_above
from processing.core.kernels.threads import spans
from processing.core.tables import as_text
from processing.core.textfiles import PathName
from sarsim.designer.procedure import Source, design, load_requirements
from sarsim.designer.requirements import Needs, Requirements
from sarsim.designer.result import Design
from sarsim.designer.tables import unit_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_DESIGNS = 10_000  # a round limit, since combinations multiply quickly
_USUAL_FIGURES = "data_rate_bytes_per_s", "power_needed_w"


@dataclass(frozen=True, eq=False, repr=False)
class Trade:
    """The designs of a trade study.

    `trade["presum"]` gives any of a design's figures as an array, with an axis for each setting.
    """

    settings: dict[str, list[Any]]
    designs: np.ndarray  # each a Design, or the SarsimError that prevented one

    def _each(self, value: Any, missing: Any) -> np.ndarray:
        """An array of `value(design)`, with `missing` where no design could be made."""
        values = [value(d) if isinstance(d, Design) else missing for d in self.designs.flat]
        return np.reshape(values, self.designs.shape)

    def __getitem__(self, figure: str) -> np.ndarray:
        return self._each(lambda design: design[figure], math.nan)

    @property
    def met(self) -> np.ndarray:
        """Whether each design meets its requirements, with an axis for each setting."""
        return self._each(lambda design: design.met, False)

    def __repr__(self) -> str:
        return f"Trade over {', '.join(self.settings)}: {self.met.sum()} of {self.met.size} are met"

    def to_list(self) -> list[dict[str, Any]]:
        """Return a dict for each design: its settings, `met`, and its figures or its error."""
        return [
            {"settings": dict(zip(self.settings, values, strict=True))}
            | (
                {"met": each.met, **each.figures}
                if isinstance(each, Design)
                else {"met": False, "error": str(each)}
            )
            for values, each in zip(
                product(*self.settings.values()), self.designs.flat, strict=True
            )
        ]

    def table(self, *figures: str) -> str:
        """Tabulate the study, with a row for each design.

        Parameters
        ----------
        *figures : str
            The figures to show. By default, the data rate and the power needed.

        Returns
        -------
        str
            The table as text.
        """
        figures = figures or _USUAL_FIGURES
        rows = [[*self.settings, "met", *figures]]
        columns = (self[name].flat for name in figures)
        for values, met, *numbers in zip(
            product(*self.settings.values()), self.met.flat, *columns, strict=True
        ):
            rows.append([*map(str, values), "yes" if met else "no", *(f"{n:.4g}" for n in numbers)])
        return as_text(repr(self), rows, header=True)

    def plot(self, *figures: str, path: PathName | None = None, force: bool = False) -> "Figure":
        """Plot figures against the first setting, with a curve for each value of a second one.

        Parameters
        ----------
        *figures : str
            The figures to plot. By default, the data rate and the power needed.
        path : str or path-like, optional
            A picture file to write. Its suffix sets the format.
        force : bool, default False
            Replace the file if it exists.

        Returns
        -------
        matplotlib.figure.Figure
            A plot for each figure, with a cross on each design that fails a check.
        """
        from processing.display.canvas import new_figure, save_figure

        if len(self.settings) > 2:
            raise SarsimError("a plot shows one or two settings: index the arrays for more")
        figures = figures or _USUAL_FIGURES
        (key, values), *second = self.settings.items()
        x = np.array(
            values if all(isinstance(v, int | float) for v in values) else list(map(str, values))
        )
        labels = [f"{name} = {value}" for name, others in second for value in others] or [""]
        figure = new_figure(path, force, figsize=(7.5, 1 + 2.3 * len(figures)))
        panels = figure.subplots(len(figures), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, figures, strict=True):
            y, met = (array.reshape(len(x), -1) for array in (self[name], self.met))
            for column, label in enumerate(labels):
                (line,) = axes.plot(x, y[:, column], ".-", label=label)
                unmet = ~met[:, column]
                axes.plot(x[unmet], y[unmet, column], "x", color=line.get_color(), markersize=8)
            known = y[np.isfinite(y)]
            wide = known.size and known.max() > 30 * known.min() > 0
            if wide and not unit_of(name).startswith("dB"):
                axes.set_yscale("log")
            axes.set_ylabel(name)
            axes.grid(alpha=0.3)
        panels[-1].set_xlabel(key + ("" if self.met.all() else "  (×: not met)"), parse_math=False)
        for text in [
            *(panels[0].legend().get_texts() if second else ()),
            *panels[-1].get_xticklabels(),
        ]:
            text.set_parse_math(False)
        if path is not None:
            save_figure(figure, path, force)
        return figure


def trade(
    requirements: Source, sweeps: Mapping[str, Sequence[Any]], *, scheduler: Scheduler = None
) -> Trade:
    """Run a trade study: design a radar for every combination of some settings' values.

    Parameters
    ----------
    requirements : str, path-like or dict
        The requirements to start from, as `design` takes them.
    sweeps : mapping of str to sequence
        The values to try for each setting. A key is a requirement such as "resolution_m", one end
        of a span such as "ground_range_m[1]", or a path such as "radar.antenna.gain_dbi".
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, whose workers then make the designs.

    Returns
    -------
    Trade
        The designs. `study[name]` gives a figure, and `study.met` the verdicts, as arrays with an
        axis for each key of `sweeps`.

    Examples
    --------
    Flying at half the speed halves the Doppler band, so twice as many sweeps can be presummed:

    >>> import sarsim
    >>> needs = {
    ...     "altitude_m": (1000, 1500), "speed_m_s": 70, "ground_range_m": (1000, 3000),
    ...     "resolution_m": 1.25, "terrain": "desert",
    ... }
    >>> study = sarsim.trade(
    ...     {"radar": {"preset": "microasar"}, "requirements": needs}, {"speed_m_s": [35, 70]}
    ... )
    >>> study["presum"]
    array([12,  6])
    """
    base = load_requirements(requirements)
    if lone := [
        key for key, values in sweeps.items() if isinstance(values, str) or not np.iterable(values)
    ]:
        raise SarsimError(f"the values of {lone[0]} must be a list")
    settings = {key: [np.asarray(v).tolist() for v in values] for key, values in sweeps.items()}
    shape = tuple(map(len, settings.values()))
    if not shape or 0 in shape:
        raise SarsimError("a trade needs at least one setting, with at least one value")
    refuse_above(math.prod(shape), MAX_DESIGNS, "designs", "sweep fewer values")
    cases = []
    for index in np.ndindex(shape):
        cases.append(base.model_dump(exclude_unset=True))
        for (key, values), at in zip(settings.items(), index, strict=True):
            _set(cases[-1], key, values[at])
    with connected(scheduler) as cluster:
        found = _designs_on(cluster, cases) if cluster else _designs(cases, slice(None))
    designs = np.fromiter(found, object).reshape(shape)
    if not any(isinstance(each, Design) for each in designs.flat):
        raise designs.flat[0]
    return Trade(settings, designs)


def _designs(cases: list[dict[str, Any]], part: slice) -> list[Design | SarsimError]:
    """The design of each case in `part`, or the error that prevented it."""
    found: list[Design | SarsimError] = []
    for tables in cases[part]:
        try:
            found.append(design(tables))
        except SarsimError as error:
            found.append(error)
    return found


def _designs_on(cluster: Cluster, cases: list[dict[str, Any]]) -> list[Design | SarsimError]:
    """The designs of all the cases, in order, shared out among a cluster's workers."""
    found: list[Any] = [None] * len(cases)
    parts = spans(len(cases), len(cases) // cluster.tasks_wanted())
    with closing(cluster.results(partial(_designs, cases), parts)) as results:
        for part, designs in results:
            found[part] = designs
    return found


def _set(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set the value at a key such as "radar.antenna.gain_dbi" in nested tables, in place."""
    path: list[Any] = [
        int(part) if part.isdigit() else part for part in re.findall(r"\w+", key.lower())
    ]
    if not path or path[0] not in Requirements.model_fields:
        path = [
            "requirements",
            choose("setting", path[0] if path else key, Needs.model_fields),
            *path[1:],
        ]
    holder: Any = tables
    try:
        for part in path[:-1]:
            inner = holder.get(part) or {} if isinstance(holder, dict) else holder[part]
            holder[part] = holder = list(inner) if isinstance(inner, tuple) else inner
        holder[path[-1]] = value
    except (IndexError, TypeError):
        raise SarsimError(f"there is no setting {key!r} in these requirements") from None
