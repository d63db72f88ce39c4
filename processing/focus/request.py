"""What the user asked of focusing, checked."""

from dataclasses import dataclass
from typing import Self

from processing.core.checks import checked_number, checked_span, checked_whole
from processing.core.errors import SarsimError, choose
from processing.data.grid import Grid
from processing.data.recording import NUMBERS
from processing.focus.ffbp.algorithm import ACCURACIES_DB, ACCURACY_DB
from processing.focus.windows import Window
from processing.readers.dems.rasters import Raster

SLANT_ALGORITHMS = "rda", "omega-k"
ALGORITHMS = *SLANT_ALGORITHMS, "backprojection", "ffbp"
MAX_LOOKS = 64

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Request:
    algorithm: str | None
    windows: tuple[Window, Window]  # in range, and in azimuth
    grid: Grid | None
    dem: Raster | None
    range_m: Span | None
    along_m: Span | None
    looks: int
    beamwidth_deg: float | None
    squint_deg: float | None
    ground_z_m: float
    accuracy_db: float
    memory_bytes: float

    def __post_init__(self) -> None:
        if self.algorithm in SLANT_ALGORITHMS and (self.grid or self.dem):
            raise SarsimError(
                f"{self.algorithm} forms a slant image: drop {'--grid' if self.grid else '--dem'}, "
                "or use --algorithm backprojection"
            )

    @classmethod
    def of(
        cls,
        *,
        algorithm: str | None,
        window: str,
        azimuth_window: str | None,
        grid: Grid | str | None = None,
        dem: Raster | None = None,
        range_m: Span | None = None,
        along_m: Span | None = None,
        looks: int = 1,
        beamwidth_deg: float | None = None,
        squint_deg: float | None = None,
        ground_z_m: float = 0.0,
        accuracy_db: float = ACCURACY_DB,
        memory_bytes: float = 2e9,
    ) -> Self:
        """From the arguments of `focus`."""
        return cls(
            algorithm=choose("algorithm", algorithm, ALGORITHMS) if algorithm else None,
            windows=(Window.named(window), Window.named(azimuth_window or window)),
            grid=Grid.parse(grid) if isinstance(grid, str) else grid,
            dem=dem,
            range_m=None if range_m is None else checked_span("range_m", range_m),
            along_m=None if along_m is None else checked_span("along_m", along_m),
            looks=checked_whole("looks", looks, 1, MAX_LOOKS),
            beamwidth_deg=_angle("azimuth_beamwidth_deg", beamwidth_deg),
            squint_deg=_angle("squint_deg", squint_deg),
            ground_z_m=checked_number("ground_z_m", ground_z_m),
            accuracy_db=checked_number("accuracy_db", accuracy_db, *ACCURACIES_DB),
            memory_bytes=checked_number("memory_bytes", memory_bytes, 1),
        )


def _angle(name: str, given: float | None) -> float | None:
    return None if given is None else checked_number(name, given, *NUMBERS[name])
