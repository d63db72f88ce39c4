"""Where an uneven flight has spoilt the image, found by predicting the impulse response.

The response along the track is the Fourier transform of weight times gain over the look
directions. It is predicted for points throughout the image, and set beside that of the same window
on an even flight. So one test covers lost sweeps, jumps in the track, and a beam that swung away.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from processing.core.frames import side_vector
from processing.core.notes import Level, Note
from processing.data.image import Image
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import LEAST_GAIN, Aperture
from processing.focus.look_directions import LookDirections, Views
from processing.focus.weights.beam import Beam, pattern_gain
from processing.focus.weights.flight import SweepWeights
from processing.focus.windows import Window

# The promise is −30 dB and 5 %. The margins cover the points between those that are predicted.
SIDELOBE_LIMIT_DB, WIDTH_LIMIT = -31.0, 0.04
_LEVEL_LIMIT_DB = 0.3
# A triangle's two ramps cancel each other's first ambiguity only at the band's centre. This share
# of its power is left: the mean of sin²(π·place in the band), under the default window squared.
_TRIANGLE_GHOST = 0.23
_SIDELOBE_RISE_DB = 3.0  # over those of the window itself, where they are higher than the limit
_OFFSETS = np.arange(0, 14, 0.125)  # from the peak, in resolution cells: ten widths of a Taylor
# Sway changes the width of the cut in range, which is predicted at the image's middle range. It is
# warned of where that breaks the promise, and noted sooner, since nearer ground suffers more.
_NOTED_SWAY, _WARNED_SWAY = 0.02, 0.05
_RANGE_OFFSETS = np.append(0, np.geomspace(0.01, 1.5, 40))
_GROUPS, _LEAST_GROUPS = 384, 32  # of lines in one aperture; fewer would alias within `_OFFSETS`
_EVEN = np.linspace(0, 1, 128)
_STATIONS_A_FOOTPRINT = 4
_LEAST_GAIN = 0.25  # of the two-way elevation pattern: ground 12 dB down is not judged
_LEAST_PASSED = 0.35  # of an echo's amplitude: a presum that leaves less is the likeliest cause
_STEADY_DEG = 0.2  # a beam that moves by less within an aperture is not said to swing
_CURVED_RAD = 0.7  # of turning along the whole track; gusts alone seldom give half of that
_LEAST_FILLED = 0.2  # of the beam's angles: a point at the very end of the track is not judged
_LEAST_UNFILLED = 0.003  # of the track: less scatters under −25 dB of a point's energy
# Ghosts come in once the step passes Nyquist's. A tenth more puts them near −25 dB.
_UNDERSAMPLED, _RARE = 1.1, 0.97


class _Response(NamedTuple):
    width: float  # at −3 dB, in resolution cells
    level: np.ndarray  # at `_OFFSETS`, against the peak
    null: int  # the index of the first minimum


_Finding = tuple[float, str, str]  # the first three fields of a defect


class _Defect(NamedTuple):
    badness: float  # 1 at the limit
    effect: str
    cause: str
    point_m: np.ndarray


def flight_defects(image: Image, ramps: list[Ramp], looks: list[Aperture]) -> list[Note]:
    """Warnings of what the weights could not make up for. An even flight has none."""
    if (weights := looks[0].weights) is None:
        return []
    whole = looks[0].whole(looks[-1])
    directions = LookDirections(ramps[0], [whole])
    stations = list(_stations(image, directions))
    judge = _Judge(directions, weights, Window.named(image.range_window))
    defects: list[_Defect] = []
    sways: list[_Defect] = []
    for points_m in stations:
        apertures = list(judge.apertures(points_m))
        found = [
            _Defect(*each, point_m) for views, point_m in apertures for each in judge.faults(views)
        ]
        defects += sorted(found, key=lambda defect: defect.badness)[-1:]
        for views, point_m in apertures[len(apertures) // 2 :][:1]:
            sways += [_Defect(*each, point_m) for each in judge.sway(views)]
    notes = list(_undersampling(ramps, whole, weights))
    notes += _described(defects, len(stations), 1.0)
    notes += _described(sways, len(stations), _WARNED_SWAY / _NOTED_SWAY)
    spacing = weights.spacing
    unfilled = 1 - spacing.span_m[ramps[0].lines].sum() / np.ptp(spacing.along_m)
    if unfilled > _LEAST_UNFILLED:
        text = (
            f"no sweep stands for {100 * unfilled:.2g} % of the track, which raises far sidelobes"
        )
        notes.append(Note("aperture", text, "finding"))
    return notes


def _described(defects: list[_Defect], stations: int, warned_from: float) -> Iterator[Note]:
    """The worst of the defects, of which there is at most one for each station."""
    if bad := [defect for defect in defects if defect.badness > 1]:
        worst = max(bad, key=lambda defect: defect.badness)
        where = "near x = {:.1f}, y = {:.1f} m".format(*worst.point_m[:2].round(1) + 0)
        share = f"{100 * len(bad) / stations:.0f} % of the image's length is affected"
        level: Level = "warning" if worst.badness > warned_from else "finding"
        yield Note("aperture", f"{worst.cause}, so {worst.effect} {where}; {share}", level)


def _stations(image: Image, directions: LookDirections) -> Iterator[np.ndarray]:
    """A near, a middle and a far point of the image, at each of some places along the track."""
    ramp, raw, (low, high) = directions.ramp, directions.ramp.recording, directions.sines
    weights = directions.looks[0].weights
    assert weights
    lines = directions.evenly_spaced(512)
    footprint_m = (high - low) * sum(ramp.range_span_m) / 4
    counts = [
        int(np.clip(_STATIONS_A_FOOTPRINT * np.ptp(axis) / footprint_m, 7, 64))
        for axis in image.axes.values()
    ]
    if not image.on_ground:
        counts = [int(np.clip(counts[0] * np.ptp(image.along_track_m) / footprint_m, 7, 400)), 9]
    lengths = image.pixels.shape[-2:]
    index = (
        np.linspace(0, n - 1, k).round().astype(int) for n, k in zip(lengths, counts, strict=True)
    )
    points_m = image.ground_points_m(*map(np.unique, index)).reshape(-1, 3)

    toward = points_m[:, None] - ramp.position_m[lines]
    range_m = np.maximum(np.linalg.norm(toward, axis=-1), 1e-9)
    sine = np.einsum("pli,li->pl", toward, ramp.forward[lines]) / range_m
    side = side_vector(ramp.forward[lines], raw.look_side or "left")
    across_m = np.einsum("pli,li->pl", toward, side)
    across_m = across_m if raw.look_side else np.abs(across_m)
    off_center = np.where(across_m > 0.2 * range_m, np.abs(sine - (low + high) / 2), np.inf)
    each, abeam = np.arange(len(points_m)), off_center.argmin(axis=1)
    range_m, near_m, far_m = range_m[each, abeam], *ramp.range_span_m
    seen = (off_center[each, abeam] < (high - low) / 2) & (range_m > near_m) & (range_m < far_m)
    if raw.elevation_pattern is not None and raw.off_nadir_deg is not None:
        off_nadir_deg = np.degrees(np.arctan2(across_m[each, abeam], -toward[each, abeam, 2]))
        gain = pattern_gain(raw.elevation_pattern, off_nadir_deg - raw.off_nadir_deg)
        seen &= gain >= _LEAST_GAIN
    if not seen.any():
        return
    step_m = (high - low) * np.median(range_m[seen]) / _STATIONS_A_FOOTPRINT
    station = np.floor(directions.along[lines[abeam]] / step_m)
    for number in np.unique(station[seen]):
        own = np.flatnonzero(seen & (station == number))
        by_range = own[np.argsort(range_m[own])]
        yield points_m[by_range[np.unique([0, len(own) // 2, len(own) - 1])]]


class _Judge:
    """Predicts the responses of points, and names the cause of any that is out of bounds."""

    def __init__(self, directions: LookDirections, weights: SweepWeights, window: Window) -> None:
        """window: in range."""
        self._directions, self._weights = directions, weights
        self._ramp, self._look = directions.ramp, directions.looks[0]
        self._track_window = self._look.track_window(self._ramp)
        self._straight = not np.ptp(weights.spacing.direction, axis=0).any()
        # On an arc or a winding road, the track itself sets each point's resolution.
        self._curved = np.ptp(weights.spacing.direction, axis=0).max() > _CURVED_RAD
        self._range_level = _levels(_EVEN, window(_EVEN - 0.5), _RANGE_OFFSETS)

    def apertures(self, points_m: np.ndarray) -> Iterator[tuple[Views, np.ndarray]]:
        """The views of each of some neighbouring points that has enough of an aperture to judge."""
        views, (low, high) = self._directions.at(points_m, _GROUPS), self._directions.sines
        for index, (sine, point_m) in enumerate(zip(views.sine, points_m, strict=True)):
            inside = np.flatnonzero((sine >= low) & (sine < high) & views.faced[index])
            if self._look.aim_m is not None and len(inside) < len(sine):
                continue  # ground at the rim of any spotlight passes in and out of its beam
            if len(points_m) > 1 and len(inside) < _GROUPS // 6:  # too narrow to share the groups
                yield from self.apertures(point_m[None])
            elif len(inside) >= _LEAST_GROUPS and np.ptp(sine[inside]) >= _least_span(self._look):
                yield views.of_point(index, inside), point_m

    def faults(self, views: Views) -> Iterator[_Finding]:
        """Of the response along the track."""
        return filter(
            None, (self._uneven_aperture(views), self._yawing(views), self._ghosts(views))
        )

    def _travel(self, views: Views) -> np.ndarray:
        return self._weights.spacing.direction[self._ramp.lines[views.lines]]

    def _uneven_aperture(self, views: Views) -> _Finding | None:
        """Holes, and gain that the trim could not restore."""
        ramp, look, lines = self._ramp, self._look, views.lines
        # The look angle, counted along the direction of travel. It keeps growing round a circle.
        turns = -(np.diff(views.toward, axis=0) * self._travel(views)[1:]).sum(axis=1)
        angle = np.append(0, np.cumsum(turns))
        if not np.ptp(angle) > 0:
            return None
        place, order = (angle - angle.min()) / np.ptp(angle), np.argsort(angle)

        def if_evenly_sampled(amplitude: np.ndarray) -> _Response:
            return _response(_EVEN, np.interp(_EVEN, place[order], amplitude[order]))

        # Range loss, and the slower turn of the line of sight off broadside, taper any aperture.
        loss = (views.range_m.min() / views.range_m) ** 2
        taper = loss * views.range_m / np.maximum(1 - views.sine**2, 0.1)
        window = look.angle_weight(views.sine) * self._track_window[lines] * taper
        gain = look.echo_gain(views.sine)
        # What a presum has removed beyond repair is a defect, as the edge of the pattern is not.
        wanted = gain if ramp.recording.presum_weights is None else np.maximum(gain, LEAST_GAIN)
        window, shortfall = window * wanted, views.shortfall * gain / np.maximum(wanted, 1e-30)
        ideal = if_evenly_sampled(window)
        real = _response(place, views.weight * views.gain * loss)
        badness, effect = _compared(
            real, ideal._replace(width=real.width) if self._curved else ideal
        )
        if badness <= 1:
            return None
        if _compared(if_evenly_sampled(window * shortfall), ideal)[0] < 0.7 * badness:
            hole = _hole(ramp, self._weights, slice(lines.min(), lines.max() + 1))
            return badness, effect, hole or self._uneven_angles(views)
        return badness, effect, self._lost_gain(views, np.argmax(window * np.abs(1 - shortfall)))

    def _uneven_angles(self, views: Views) -> str:
        """Why a point's look angles are unevenly covered, though every sweep is there."""
        ramp, travel = self._ramp, self._travel(views)
        yaw = np.ptp(ramp.forward[views.lines] - travel, axis=0).max()
        bend, when = np.ptp(travel, axis=0).max(), _when(ramp, views.lines[len(travel) // 2])
        if max(yaw, bend) < math.radians(_STEADY_DEG):
            return f"the track sways sharply {when}"
        if yaw > bend / 2:
            return f"the beam swung off a point and back again {when}"
        return f"the track bends sharply {when}"

    def _lost_gain(self, views: Views, worst: np.intp) -> str:
        """Why one of a point's views had too little gain to be restored."""
        beam, when = self._weights.beam, _when(self._ramp, views.lines[worst])
        own = self._ramp.lines[views.lines]
        if beam and beam.real.passed(own, views.toward, views.sine)[worst] < _LEAST_PASSED:
            return f"crab or sway moved the echoes' Doppler out of the presum's pass band {when}"
        if beam and np.ptp(beam.real.attitude_deg[own], axis=0).max() < _STEADY_DEG:
            return f"the beam is crabbed or pitched too far to light the whole aperture {when}"
        return f"the beam swung far off its mean direction {when}"

    def _yawing(self, views: Views) -> _Finding | None:
        """A beam that turns as it passes a point, other than with the track, spans other angles."""
        if not self._weights.steadied or self._look.over_track or self._curved:
            return None

        def ratio(axes: np.ndarray) -> float:
            middle = axes[len(axes) // 2]
            turning, fixed = ((views.toward * each).sum(axis=1) for each in (axes, middle))
            return float(np.ptp(turning) / max(np.ptp(fixed), 1e-12))

        own, track = ratio(self._ramp.forward[views.lines]), ratio(self._travel(views))
        change = min(own - 1, own / max(track, 1e-12) - 1, key=abs)
        when = _when(self._ramp, views.lines[len(views.lines) // 2])
        return abs(change) / WIDTH_LIMIT, _width_effect(change), f"the beam kept yawing {when}"

    def _ghosts(self, views: Views) -> _Finding | None:
        """A beam that swings off a pixel lights its azimuth ambiguities, which the trim raises."""
        beam, ramp, travel = self._weights.beam, self._ramp, self._travel(views)
        if not (beam and self._weights.steadied and self._weights.trim):
            return None
        own, ahead = ramp.lines[views.lines], (views.toward * travel).sum(axis=1)
        across = views.toward - ahead[:, None] * travel
        across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-9)
        prf_sine = ramp.wavelength_m / (2 * np.maximum(self._weights.spacing.span_m[own], 1e-9))
        orders, shares = np.array([[-1], [1], [-2], [2]]), np.ones(4)
        if len(ramp.lines) < ramp.recording.lines:
            period_s = ramp.recording.sweep_period_s or ramp.duration_s
            shares[:2] = _TRIANGLE_GHOST * (ramp.duration_s / period_s) ** 2
        sine = np.clip(ahead + orders * prf_sine, -1, 1)[..., None]
        aliases = sine * travel + np.sqrt(1 - sine**2) * across

        def ratio(each: Beam) -> float:
            """Of the ambiguous power to the wanted, for even ground."""
            wanted = np.maximum(each.gain(own, views.toward), 1e-3) ** 2
            ghosts = shares @ (each.gain(own, aliases) ** 2 * (np.abs(sine[..., 0]) < 1))
            energy = views.density * views.gain**2
            return float(energy @ (ghosts / wanted) / max(energy.sum(), 1e-300))

        rise_db = 10 * math.log10((1 + ratio(beam.real)) / (1 + ratio(beam.steady)))
        when = _when(ramp, views.lines[len(own) // 2])
        effect = f"azimuth ambiguities brighten even ground by {rise_db:.1f} dB"
        return rise_db / _LEVEL_LIMIT_DB, effect, f"the beam swung too far for the PRF {when}"

    def sway(self, views: Views) -> Iterator[_Finding]:
        """Sway across the line of sight shifts each line's band, as an InSAR baseline does."""
        amplitude = views.weight * views.gain
        if not self._straight or not amplitude.sum() > 0:
            return
        direction, offset_m = self._travel(views)[0], views.toward * views.range_m[:, None]
        ahead_m = np.outer(offset_m @ direction, direction)
        across_m = np.average(offset_m - ahead_m, axis=0, weights=amplitude)
        level = across_m * [1, 1, 0] / max(math.hypot(*across_m[:2]), 1e-9)
        bands = self._ramp.center_frequency_hz / self._ramp.bandwidth_hz

        def width(sight_m: np.ndarray) -> float:
            cosine = sight_m @ level / np.linalg.norm(sight_m, axis=1)
            shift = bands * (cosine / max(cosine.mean(), 1e-9) - 1)
            return _width(
                self._range_level * _levels(shift, amplitude, _RANGE_OFFSETS), _RANGE_OFFSETS
            )

        change = width(offset_m) / width(ahead_m + across_m) - 1
        sway_m = np.linalg.norm(offset_m - ahead_m - across_m, axis=1).max()
        when = _when(self._ramp, views.lines[len(views.lines) // 2])
        yield (
            abs(change) / _NOTED_SWAY,
            f"the range response is distorted, by {abs(100 * change):.0f} % of its width,",
            f"the track sways or bends by {sway_m:.2g} m in one aperture {when}, too far for so "
            "narrow a band",
        )


def _least_span(look: Aperture) -> float:
    return 0.0 if look.over_track or not look.sines else _LEAST_FILLED * np.ptp(look.sines)


def _levels(place: np.ndarray, amplitude: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The response's magnitude against its peak, for an aperture whose places span about 1."""
    phase = (2 * np.pi * np.outer(offsets, place)).astype(np.float32)
    real, imag = (np.einsum("op,p->o", part(phase), amplitude) for part in (np.cos, np.sin))
    return np.hypot(real, imag) / max(abs(real[0]), 1e-300)


def _width(level: np.ndarray, offsets: np.ndarray) -> float:
    below = int(np.argmax(level < math.sqrt(0.5))) or len(level) - 1
    pair = [below, below - 1]
    return 2 * float(np.interp(math.sqrt(0.5), level[pair], offsets[pair]))


def _response(place: np.ndarray, amplitude: np.ndarray) -> _Response:
    level = _levels(place, amplitude, _OFFSETS)
    null = int(np.argmax((np.append(np.diff(level), 1) > 0) & (level < math.sqrt(0.5))))
    return _Response(_width(level, _OFFSETS), level, null)


def _compared(real: _Response, ideal: _Response) -> tuple[float, str]:
    """The badness of a response, which is 1 at either limit, and its worse effect in words."""
    # Both are read beyond the later null, since a shoulder of the main lobe may or may not dip.
    own, found = (each.level[max(real.null, ideal.null) :].max() for each in (ideal, real))
    limit = max(10 ** (SIDELOBE_LIMIT_DB / 20), own * 10 ** (_SIDELOBE_RISE_DB / 20))
    found_db = 20 * math.log10(max(found, 1e-6))
    change = real.width / ideal.width - 1
    return max(
        ((found - own) / (limit - own), f"azimuth sidelobes rise to {found_db:.0f} dB"),
        (abs(change) / WIDTH_LIMIT, _width_effect(change)),
    )


def _width_effect(change: float) -> str:
    way = "coarser" if change > 0 else "finer"
    return f"the azimuth resolution is {abs(100 * change):.0f} % {way}"


def _hole(ramp: Ramp, weights: SweepWeights, lines: slice) -> str | None:
    """The longest stretch of some lines' track that no sweep stands for, if there is one."""
    own = np.arange(lines.start, lines.stop)
    kept = own[ramp.valid[own] > 0]
    if len(kept) < 2:
        return f"sweeps were lost {_when(ramp, lines.start)}, which leaves a hole in the aperture"
    along_m = np.maximum.accumulate(weights.spacing.along_m[ramp.lines[kept]])
    span_m = weights.spacing.span_m[ramp.lines[kept]]
    step = int(np.argmax(np.diff(along_m) - (span_m[1:] + span_m[:-1]) / 2))
    length_m, when = along_m[step + 1] - along_m[step], _when(ramp, kept[step])
    if length_m < 1.1 * span_m[step : step + 2].mean() or length_m < 1.5 * weights.step_m:
        return None
    lost = "sweeps were lost" if kept[step + 1] > kept[step] + 1 else "no sweep was recorded"
    return f"{lost} for {length_m:.3g} m of track {when}, which leaves a hole in the aperture"


def _undersampling(ramps: list[Ramp], look: Aperture, weights: SweepWeights) -> Iterator[Note]:
    """A sprint may outrun the PRF although the mean speed, which planning checks, does not."""
    ramp, spacing = ramps[0], weights.spacing
    if weights.beam is None or look.sines is None or look.aim_m is not None:
        return
    nyquist_m = len(ramps) * ramp.wavelength_m / (2 * np.ptp(look.sines))
    steps_m = np.diff(spacing.along_m[ramp.lines])
    if steps_m.mean() >= 0.999 * nyquist_m and np.ptp(spacing.direction, axis=0).max() == 0:
        return
    excess = spacing.quantile(spacing.span_m, _RARE) / nyquist_m
    if excess > _UNDERSAMPLED and np.quantile(steps_m, _RARE) > nyquist_m:
        fastest = int(np.argmax(np.convolve(steps_m, np.ones(9), "same")))
        text = (
            f"the Doppler band is undersampled at the highest speed, {_when(ramp, fastest)}: "
            f"the beam is {excess:.2f} times as wide as the PRF can hold there, so bright targets "
            "will have ghosts; record lines more often, or fly slower"
        )
        yield Note("aperture", text, "warning")


def _when(ramp: Ramp, line: int) -> str:
    own, time_s = int(ramp.lines[line]), ramp.recording.time_s
    return f"at line {own}" + ("" if time_s is None else f" ({time_s[own]:.1f} s)")
