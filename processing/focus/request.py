"""The options of `focus`. They are declared only here, and checked as they are given."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar

import numpy as np

from processing.core.blocks.cluster import Scheduler
from processing.core.checks import checked_number, checked_span, checked_whole
from processing.core.errors import SarsimError, choose
from processing.core.textfiles import PathName
from processing.data.grid import Grid
from processing.data.recording import NUMBERS
from processing.focus.algorithms import SLANT_ALGORITHMS, algorithm_names
from processing.focus.ffbp.algorithm import ACCURACIES_DB, ACCURACY_DB
from processing.focus.radiometry.calibration import CALIBRATIONS
from processing.focus.windows import Window
from processing.readers.dems.rasters import Dem, Raster

MAX_LOOKS = 64

Span = tuple[float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """The keyword arguments of `focus`, whose docstring describes each."""

    algorithm: str | None = None
    window: str = "taylor"
    azimuth_window: str | None = None
    grid: Grid | str | None = None
    dem: Dem | Raster | Mapping[str, Any] | None = None
    range_m: Span | None = None
    along_m: Span | None = None
    leg: int | None = None
    time_s: Span | None = None
    resolution_m: float | None = None
    looks: int = 1
    beamwidth_deg: float | None = None
    squint_deg: float | None = None
    internal_delay_s: float | None = None
    sweep_error: np.ndarray | PathName | None = None
    combine_channels: bool | None = None
    autofocus: bool = False
    screening: bool = True
    calibration: str = "none"
    reflectors: np.ndarray | PathName | None = None
    ground_z_m: float = 0.0
    accuracy_db: float = ACCURACY_DB
    memory_bytes: float = 2e9
    output: PathName | None = None
    force: bool = False
    scheduler: Scheduler = None

    checks_blur: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("algorithm", lambda _, name: choose("algorithm", name, algorithm_names()))
        self._check("grid", lambda _, grid: Grid.parse(grid) if isinstance(grid, str) else grid)
        self._check("range_m", checked_span)
        self._check("along_m", checked_span)
        self._check("leg", checked_whole, -math.inf, math.inf)  # only the recording knows its legs
        self._check("time_s", checked_span)
        self._check("resolution_m", checked_number, 1e-6, 1e6)
        self._check("looks", checked_whole, 1, MAX_LOOKS)
        self._check("beamwidth_deg", checked_number, *NUMBERS["azimuth_beamwidth_deg"])
        self._check("squint_deg", checked_number, *NUMBERS["squint_deg"])
        self._check("calibration", lambda _, name: choose("calibration", name, CALIBRATIONS))
        self._check("ground_z_m", checked_number)
        self._check("accuracy_db", checked_number, *ACCURACIES_DB)
        self._check("memory_bytes", checked_number, 1)
        assert self.windows  # refuses an unknown window now, before any work is done
        if self.algorithm in SLANT_ALGORITHMS and (self.grid or self.dem):
            raise SarsimError(
                f"{self.algorithm} forms a slant image: drop `{'grid' if self.grid else 'dem'}`, "
                'or use `algorithm="backprojection"`'
            )
        if self.leg is not None and self.time_s is not None:
            raise SarsimError("`leg` and `time_s` each choose the lines to focus: give only one")
        if self.reflectors is not None and self.calibration == "none":
            raise SarsimError('`reflectors` is for calibrating: add `calibration="sigma0"`')

    def _check(self, name: str, checked: Callable[..., Any], *limits: float) -> None:
        """Replace an option by its checked value, unless it is optional and was left out."""
        value, default = getattr(self, name), self.__dataclass_fields__[name].default
        if default is None and (value is None or (name == "algorithm" and not value)):
            object.__setattr__(self, name, None)
        else:
            object.__setattr__(self, name, checked(f"`{name}`", value, *limits))

    @cached_property
    def windows(self) -> tuple[Window, Window]:
        """In range, and in azimuth."""
        return Window.named(self.window), Window.named(self.azimuth_window or self.window)

    @property
    def ground_grid(self) -> Grid | None:
        assert not isinstance(self.grid, str)
        return self.grid

    @property
    def raster(self) -> Raster | None:
        """The DEM's heights. `focus` reads them once it knows the recording's origin."""
        assert self.dem is None or isinstance(self.dem, Raster)
        return self.dem

    @property
    def ground_heights_m(self) -> tuple[float, float]:
        """The ground's typical height, and how far it departs from that, which only a DEM can."""
        if self.raster is not None and np.isfinite(heights_m := self.raster.values).any():
            mean_m = float(np.nanmean(heights_m))
            return mean_m, float(max(np.nanmax(heights_m) - mean_m, mean_m - np.nanmin(heights_m)))
        return self.ground_z_m if self.ground_grid is None else self.ground_grid.z_m, 0.0


class InternalRequest(Request):
    """The options of an image that sarsim forms for its own use, which is not checked for blur."""

    checks_blur = False


_Options = ParamSpec("_Options")
_Data = TypeVar("_Data")
_Result = TypeVar("_Result")


def with_options_of(
    options: Callable[_Options, Request],
) -> Callable[
    [Callable[[_Data, Request], _Result]], Callable[Concatenate[_Data, _Options], _Result]
]:
    """Turns `function(raw, request)` into `function(raw, **options)`, with a full signature."""

    def decorate(function: Callable[[_Data, Request], _Result]) -> Any:
        @wraps(function)
        def with_options(raw: _Data, *_: _Options.args, **given: _Options.kwargs) -> _Result:
            signature.bind(raw, *_, **given)  # raises the TypeError that a plain function would
            return function(raw, options(*_, **given))

        own = inspect.signature(function)
        parameters = own.parameters["raw"], *inspect.signature(options).parameters.values()
        signature = own.replace(parameters=parameters)
        vars(with_options)["__signature__"] = signature
        return with_options

    return decorate
