"""The −3 dB widths that a point target will have, predicted from the geometry alone.

A line adds the spatial frequencies K·u to a point's spectrum, where u is the unit vector from the
antenna to the point and K spans the band's two-way wavenumbers. The width along any direction is
inversely proportional to the rms spread of that spectrum along it. The constant of proportion
hardly depends on the spectrum's shape: it is 1.59 for a ring, 1.61 for a flat band and 1.67 for a
Gaussian. So one formula serves a strip, a rail, a spotlight and a circle, at any heading.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import body_axes, side_vector
from processing.data.channels import Channels
from processing.data.sweeps.ramps import LEAST_SEEN, Ramp
from processing.data.sweeps.single_channel import attitude_of
from processing.focus.aperture import Aperture
from processing.focus.windows import Window

# How many lines are sampled: of the whole track to find an aperture, and then of that aperture.
# Both are round numbers. A few dozen samples already give a window's spread to within 1 %.
_SEARCHED_LINES, _SUMMED_LINES = 2048, 256


@cache
def _window_figures(window: Window) -> tuple[float, float]:
    """A window's −3 dB width in units of 1/bandwidth, and its rms spread in bandwidths."""
    position, offset = (np.arange(256) + 0.5) / 256 - 0.5, np.linspace(0, 1, 201)
    weight = window(position) / window(position).sum()
    response = np.cos(2 * np.pi * np.outer(offset, position)) @ weight
    width = 2 * np.interp(-math.sqrt(0.5), -response, offset)
    return float(width), math.sqrt(weight @ position**2)


def broadening(window: Window) -> float:
    """The −3 dB width in units of 1/bandwidth: 0.886 with no window, and 1.18 for the default."""
    return _window_figures(window)[0]


@dataclass(frozen=True, eq=False)
class Response:
    """The spectrum of one point in one look. With `ground`, widths are measured on level ground."""

    lines: np.ndarray  # a sample of those that add to the point, counted within the ramp
    toward: np.ndarray  # (n, 3): unit vectors from the antenna to the point
    sine: np.ndarray  # (n,): of their look angles
    share: np.ndarray  # (n,): their amplitudes in the image, which sum to 1
    range_m: float
    slant_width_m: float  # along the line of sight
    width_times_spread_m: float  # the cross-range width, times the rms spread of `toward`

    def _projected(self, ground: bool) -> np.ndarray:
        return self.toward[:, :2] if ground else self.toward

    def foreshortening(self, ground: bool) -> float:
        """The cosine of the grazing angle on the ground, and 1 in the slant plane."""
        return max(math.sqrt(self.share @ (self._projected(ground) ** 2).sum(axis=1)), 1e-6)

    def range_width_m(self, ground: bool) -> float:
        return self.slant_width_m / self.foreshortening(ground)

    def azimuth_width_m(self, ground: bool) -> float:
        spread = np.cov(self._projected(ground).T, aweights=self.share, bias=True)
        return self.width_times_spread_m / math.sqrt(max(np.linalg.eigvalsh(spread)[-1], 1e-24))

    def width_m(self, axis: int) -> float:
        """Along x (0) or y (1), to which both the band and the aperture may contribute."""
        along = self.toward[:, axis]
        by_band = self.share @ along**2 / self.slant_width_m**2
        by_aperture = self.share @ (along - self.share @ along) ** 2 / self.width_times_spread_m**2
        return 1 / math.sqrt(max(by_band + by_aperture, 1e-24))


def responses(
    look: Aperture, range_window: Window, points_m: np.ndarray, ground: bool = True
) -> list[Response | None]:
    """The response at each point of shape (n, 3), or None where no line illuminates it."""
    ramp, (low, high) = look.ramp, look.sines or (-1.0, 1.0)
    raw, line_weights = ramp.recording, look.line_weights(ramp) * look.line_gain(ramp)
    weighted = np.flatnonzero(line_weights)
    if not len(weighted):
        return [None] * len(points_m)
    width, spread = _window_figures(look.window)
    near_m, far_m = (delay * C / 2 for delay in ramp.delay_span_s)
    array = raw.combine_channels and raw.channels > 1
    attitude_deg = attitude_of(raw)[ramp.lines] if array else None

    def response(point_m: np.ndarray) -> Response | None:
        lines = _lines_near(ramp, weighted, point_m, low, high)
        toward = (point_m - ramp.position_m[lines])[None]
        if attitude_deg is not None:  # an array's channels lengthen the aperture
            offsets_m = Channels.of(raw).phase_center_m
            toward = toward - np.einsum("ci,lij->clj", offsets_m, body_axes(attitude_deg[lines]))
        range_m = np.maximum(np.linalg.norm(toward, axis=-1), 1e-9)
        toward = toward / range_m[..., None]
        sine = (toward * ramp.forward[lines]).sum(axis=-1)
        delay_m = range_m - ramp.zero_delay_range_m[lines]
        used = (sine >= low) & (sine <= high) & (delay_m >= near_m) & (delay_m <= far_m)
        if ground and raw.look_side:
            used &= (toward * side_vector(ramp.forward[lines], raw.look_side)).sum(axis=-1) >= 0
        amplitude = look.angle_weight(sine) * look.echo_gain(sine) * line_weights[lines]
        used &= amplitude > 0
        if not used.any():
            return None
        amplitude = (amplitude / range_m**2)[used]
        share = amplitude / amplitude.sum()
        # An echo that arrives after the first sample fills only part of the band.
        late_s = max(2 * (share @ delay_m[used]) / C - raw.first_sample_time_s, 0)
        band_hz = ramp.bandwidth_hz * max(1 - late_s / ramp.duration_s, LEAST_SEEN)
        return Response(
            lines=lines[used.any(axis=0)],
            toward=toward[used],
            sine=sine[used],
            share=share,
            range_m=float(share @ range_m[used]),
            slant_width_m=broadening(range_window) * C / (2 * band_hz),
            width_times_spread_m=width * spread * ramp.wavelength_m / 2,
        )

    return [response(point_m) for point_m in points_m]


def _lines_near(
    ramp: Ramp, lines: np.ndarray, point_m: np.ndarray, low: float, high: float
) -> np.ndarray:
    """An even sample of those `lines` that may have the point between two look angles."""
    stride = 1 + len(lines) // _SEARCHED_LINES
    some = np.append(lines[::stride], lines[-1])
    toward = point_m - ramp.position_m[some]
    sine = (toward * ramp.forward[some]).sum(axis=1)
    sine /= np.maximum(np.linalg.norm(toward, axis=1), 1e-9)
    # A narrow aperture may lie wholly between two samples, so each interval is tested.
    crossing = (np.minimum(sine[1:], sine[:-1]) <= high) & (np.maximum(sine[1:], sine[:-1]) >= low)
    near = lines[crossing.repeat(stride)[: len(lines)]]
    step = 1 + len(near) // _SUMMED_LINES
    return near[step // 2 :: step]
