"""Ground that has been disturbed between passes: equally bright, but with different speckle."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from processing.core.frames import Place, distance_to_segment_m
from processing.core.settings import Settings
from scenes.ground.speckle import mixed
from scenes.targets import Scatterers


class Disturbance(Settings):
    """A strip, such as a tyre mark, in which the terrain's scatterers have new phases.

    Add it to the second of two passes, to give coherent change detection something to find.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> mark = sarsim.Disturbance(path_m=[(0, 300), (50, 300)], width_m=3)
    >>> mark.holds(np.array([(10, 301), (10, 305)])).tolist()
    [True, False]
    """

    path_m: tuple[Place, ...] = Field(
        min_length=2, description="Points on the centre line, each as east and north"
    )
    width_m: float = Field(gt=0, le=1e4, description="Full width, from edge to edge")
    coherence: float = Field(
        0.0, ge=0, le=1, description="Coherence that remains with the undisturbed ground"
    )

    def holds(self, position_m: np.ndarray) -> np.ndarray:
        """Test which points lie in the strip.

        Parameters
        ----------
        position_m : ndarray, shape (..., 2) or (..., 3)
            East and north, in metres. Height is ignored.

        Returns
        -------
        ndarray of bool, shape (...)
            True inside the strip.
        """
        x, y = position_m[..., 0], position_m[..., 1]
        inside = np.zeros(x.shape, bool)
        for start, end in pairwise(self.path_m):
            inside |= distance_to_segment_m(x, y, start, end) <= self.width_m / 2
        return inside


def disturbed(terrain: Scatterers, strips: Sequence[Disturbance], seed: int) -> Scatterers:
    """The terrain with a random phase added to each scatterer inside a strip.

    Gaussian phases of deviation σ leave a coherence of exp(−σ²/2). Each phase depends only on the
    scatterer's position, the strip's index and the seed.
    """
    amplitude_m = terrain.amplitude_m.copy() if strips else terrain.amplitude_m
    for number, strip in enumerate(strips):
        inside = np.flatnonzero(strip.holds(terrain.position_m))
        x, y, _ = np.ascontiguousarray(terrain.position_m[inside].T).view(np.uint64)
        bits = mixed(mixed(x + np.uint64(seed)) + y + np.uint64(number))
        normal = ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)
        spread_rad = np.sqrt(-2 * np.log(max(strip.coherence, 1e-12)))
        amplitude_m[inside] *= np.exp(1j * spread_rad * normal)
    return Scatterers(terrain.position_m, amplitude_m)
