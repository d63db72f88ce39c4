"""The focusing algorithms, by the name that `focus` takes. A new one needs one line here."""

from processing.focus.backprojection.algorithm import Backprojection
from processing.focus.ffbp.algorithm import Factorised
from processing.focus.focuser import GroundFocuser
from processing.focus.omega_k.algorithm import OmegaK
from processing.focus.range_doppler.algorithm import RangeDoppler
from processing.focus.stripmap.blocks import DopplerProcessor

SLANT_ALGORITHMS: dict[str, type[DopplerProcessor]] = {
    "rda": RangeDoppler,
    "omega-k": OmegaK,
}
GROUND_ALGORITHMS: dict[str, type[GroundFocuser]] = {
    "backprojection": Backprojection,
    "ffbp": Factorised,
}


def algorithm_names() -> list[str]:
    return [*SLANT_ALGORITHMS, *GROUND_ALGORITHMS]
