"""A radar, a flight and a scene, all drawn from one seed. docs/validation.md lists the ranges.

The range to the scene is whatever keeps the recording small, so a wide beam at a short wavelength
flies close to the ground. Speeds, gusts and swings are those of small drones and light aircraft.
"""

import math
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

import sarsim

C = 299_792_458.0
SIGMA0_DB = -15.0
SURVEYS = "out and back", "corner", "lawn-mower"
TRACKS = "even", "hover", "sprint", "bend", *SURVEYS
SLANT = "rda", "omega-k"
STRIP_CELLS = 5.25  # the clutter reaches this many range cells to each side of the boresight
# In apertures along the track, and cells in range. An azimuth ambiguity lies at least three
# quarters of an aperture from its point, so none falls on another point's cut.
_POINTS = (-0.25, 15), (0.0, -15), (0.25, 16)
_POINT_OVER_CELL_DB, _CELL_OVER_NOISE_DB = 30, 33
_NOISE_W_PER_HZ = 8e-21  # kT, with the receiver's noise figure of 3 dB
_LOG_STEP_S = 0.02


class Log(NamedTuple):
    """The flight in time. The scene lies beside the middle of its main leg, which is at (0, 0)."""

    time_s: np.ndarray
    course_m: np.ndarray  # (fix, 3), without the gusts
    course_deg: np.ndarray
    position_m: np.ndarray
    attitude_deg: np.ndarray  # roll, pitch and heading
    main: np.ndarray  # whether a fix is on the main leg


@dataclass(frozen=True)
class Trial:
    """One flight, and how it is to be focused."""

    seed: int
    frequency_hz: float
    bandwidth_hz: float
    beam_deg: float
    elevation_deg: float
    off_nadir_deg: float
    pattern: str
    iq: bool
    sweep: str
    duty: float
    presum: int
    oversampling: float  # the line rate over the Doppler bandwidth, at the highest intended speed
    range_m: float  # along the boresight
    track: str
    speed_m_s: float
    sprint: float  # the highest intended speed over the usual one
    heading_deg: float
    look_side: str
    crab_deg: float
    sway_m: float  # rms, on each axis
    swing_deg: tuple[float, float, float]  # rms roll, pitch and yaw
    gust_period_s: float
    attitude: bool  # whether it is recorded
    algorithm: str | None
    grid: bool  # whether one is given

    @classmethod
    def drawn(cls, seed: int) -> Self:
        rng = np.random.default_rng(seed)

        def spread(low: float, high: float) -> float:
            return math.exp(rng.uniform(math.log(low), math.log(high)))

        def pick(*choices: object, p: tuple[float, ...] | None = None):
            return choices[rng.choice(len(choices), p=p)]

        frequency_hz, beam_deg, oversampling = spread(1e9, 80e9), spread(5, 70), spread(1.5, 2.5)
        wavelength_m, half = C / frequency_hz, math.radians(beam_deg / 2)
        track = pick(*TRACKS, p=(0.3, 0.17, 0.15, 0.08, 0.1, 0.1, 0.1))
        cells_per_m = 8 * math.sin(half) * math.tan(half) / wavelength_m  # in one aperture
        if track in SURVEYS and 3 * cells_per_m > 300:  # its mosaic would cost ten flights
            track = "hover"
        least_m = max(150 * wavelength_m, 3.0 if track in SURVEYS else 1.5)
        range_m = max(spread(80, 170) / cells_per_m, least_m)
        fraction = np.clip(rng.uniform(90, 130) * wavelength_m / (2 * range_m), 0.01, 0.25)
        gusty, crabbed = rng.random() < 0.5, rng.random() < 0.35
        algorithm = pick(None, *SLANT, "backprojection", "ffbp", p=(0.68, 0.08, 0.08, 0.08, 0.08))
        if algorithm in SLANT and track in ("bend", *SURVEYS):  # they need one straight pass
            track = pick("even", "hover", "sprint")
        sweep = pick("up", "down", "triangle")
        return cls(
            seed=seed,
            frequency_hz=frequency_hz,
            bandwidth_hz=float(fraction * frequency_hz),
            beam_deg=beam_deg,
            elevation_deg=rng.uniform(35, 70),
            off_nadir_deg=rng.uniform(50, 65),
            pattern=pick("gaussian", "sinc"),
            iq=pick(False, True),
            sweep=sweep,
            duty=min(rng.uniform(0.3, 1.3), 1.0),
            presum=pick(1, 2, 4, p=(0.75, 0.15, 0.1)) if sweep != "triangle" else 1,
            oversampling=oversampling,
            range_m=range_m,
            track=track,
            speed_m_s=float(np.clip(2 * range_m * math.tan(half) / spread(1.5, 6), 1.5, 25)),
            sprint=rng.uniform(1.3, 2) if track == "sprint" else 1.0,
            heading_deg=rng.uniform(0, 360),
            look_side=pick("left", "right"),
            crab_deg=crabbed * rng.uniform(-25, 25),
            sway_m=gusty * min(spread(0.02, 0.25), spread(0.001, 0.004) * range_m),
            swing_deg=(gusty * spread(0.5, 4), gusty * spread(0.3, 2), gusty * spread(0.3, 3)),
            gust_period_s=spread(3, 10),
            attitude=pick(True, False, p=(0.6, 0.4)),
            algorithm=algorithm,
            grid=algorithm not in SLANT and rng.random() < (0.9 if track in SURVEYS else 0.5),
        )

    @property
    def wavelength_m(self) -> float:
        return C / self.frequency_hz

    @property
    def height_m(self) -> float:
        return self.range_m * math.cos(math.radians(self.off_nadir_deg))

    @property
    def aperture_m(self) -> float:
        return 2 * self.range_m * math.tan(math.radians(self.beam_deg / 2))

    @property
    def cell_m(self) -> tuple[float, float]:
        """The resolution with no window, along the track and in slant range."""
        along_m = self.wavelength_m / (4 * math.sin(math.radians(self.beam_deg / 2)))
        return along_m, C / (2 * self.bandwidth_hz)

    @property
    def line_period_s(self) -> float:
        return self.cell_m[0] / (self.oversampling * self.sprint * self.speed_m_s)

    @property
    def rcs_dbsm(self) -> float:
        """Of each point target."""
        return SIGMA0_DB + 10 * math.log10(self._cell_m2) + _POINT_OVER_CELL_DB

    @property
    def _cell_m2(self) -> float:
        return math.prod(self.cell_m) / math.sin(math.radians(self.off_nadir_deg))

    @cached_property
    def log(self) -> Log:
        rng = np.random.default_rng([self.seed, 1])
        before, main, after = _stages(self, rng)
        speed, turn_deg = np.concatenate([*before, *main, *after], axis=1)
        fix, first = np.arange(len(speed)), sum(stage.shape[1] for stage in before)
        on_main = (fix >= first) & (fix < first + sum(stage.shape[1] for stage in main))
        flown_m = np.cumsum(speed) * self.speed_m_s * _LOG_STEP_S
        middle = np.searchsorted(flown_m, flown_m[on_main][[0, -1]].mean())
        course_deg = np.cumsum(turn_deg)
        course_deg += self.heading_deg - course_deg[middle]
        course_m = np.cumsum(speed[:, None] * direction(course_deg), axis=0)
        course_m = (course_m - course_m[middle]) * self.speed_m_s * _LOG_STEP_S
        course_m[:, 2] = self.height_m
        time_s = fix * _LOG_STEP_S
        gusts = _gusts(time_s, self.gust_period_s, rng)
        attitude_deg = gusts[:, 3:] * self.swing_deg
        attitude_deg[:, 2] += course_deg + self.crab_deg
        position_m = course_m + self.sway_m * gusts[:, :3]
        return Log(time_s, course_m, course_deg, position_m, attitude_deg, on_main)

    def ground_m(self, apertures: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(..., 3): where the calm beam's centre falls, from some place on the main leg.

        The place is counted from the leg's middle, and the range from the boresight's.
        """
        log = self.log
        course_m, course_deg = log.course_m[log.main], log.course_deg[log.main]
        along_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(course_m, axis=0), axis=1)))
        at_m = along_m[-1] / 2 + np.asarray(apertures) * self.aperture_m
        place = np.stack([np.interp(at_m, along_m, each) for each in course_m.T], axis=-1)
        side_deg = 90 if self.look_side == "right" else -90
        outward = direction(np.interp(at_m, along_m, course_deg) + self.crab_deg + side_deg)
        range_m = self.range_m + np.asarray(cells) * self.cell_m[1]
        return place * [1, 1, 0] + outward * np.sqrt(range_m**2 - self.height_m**2)[..., None]

    @property
    def points_m(self) -> np.ndarray:
        return self.ground_m(*np.transpose(_POINTS))

    def strip_m(self, apertures: float, cells: float) -> np.ndarray:
        """(corner, 2): a polygon that reaches so far to each side of the scene's middle."""
        along = np.linspace(-apertures, apertures, 9)
        edges = self.ground_m(along, -cells), self.ground_m(along[::-1], cells)
        return np.concatenate(edges)[:, :2]

    def radar(self) -> sarsim.Radar:
        period_s = self.line_period_s / self.presum
        half = math.radians(self.beam_deg / 2)
        edge = half + math.radians(abs(self.crab_deg))
        far_m = 1.33 * self.range_m * math.cos(edge - half) / math.cos(edge)
        samples = (1 if self.iq else 2) * math.ceil(far_m / self.cell_m[1] + 8)
        antenna = sarsim.Antenna(
            pattern=self.pattern,
            azimuth_beamwidth_deg=self.beam_deg,
            elevation_beamwidth_deg=self.elevation_deg,
            off_nadir_deg=self.off_nadir_deg,
        )
        # The radar equation over one aperture. The pattern and the windows cost about 6 dB.
        noise_w = 4 * _NOISE_W_PER_HZ * self.speed_m_s / (self.aperture_m * self.duty)
        gain = 4 * math.pi / (2 * half * math.radians(self.elevation_deg))
        rcs_m2 = 10 ** ((self.rcs_dbsm - _POINT_OVER_CELL_DB - _CELL_OVER_NOISE_DB) / 10)
        echo = gain**2 * self.wavelength_m**2 * rcs_m2 / ((4 * math.pi) ** 3 * self.range_m**4)
        return sarsim.Radar(
            center_frequency_hz=self.frequency_hz,
            bandwidth_hz=self.bandwidth_hz,
            sweep=self.sweep,
            sweep_period_s=period_s,
            sweep_duration_s=self.duty * period_s,
            presum=self.presum,
            transmit_power_w=noise_w / echo,
            antenna=antenna,
            receiver={"sample_rate_hz": samples / (self.duty * period_s), "iq": self.iq},
        )

    def recording(self) -> sarsim.Recording:
        """With the true positions and attitude."""
        log = self.log
        field = {"table": [(0, SIGMA0_DB), (90, SIGMA0_DB)]}
        strip_m = self.strip_m(_leg_m(self) / (2 * self.aperture_m), STRIP_CELLS)
        points = [{"position_m": at, "rcs_dbsm": self.rcs_dbsm} for at in self.points_m.tolist()]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "log.csv")
            rows = np.column_stack([log.time_s, log.position_m, log.attitude_deg])
            header = "time,x,y,z,roll,pitch,heading"
            np.savetxt(path, rows, "%.10f", ",", header=header, comments="")
            flight = sarsim.Flight(
                log={"file": path, "time_scale": "relative"},
                duration_s=log.time_s[-4],
                look_side=self.look_side,
            )
            scene = sarsim.Scene(
                seed=self.seed,
                radar=self.radar(),
                flight=flight,
                targets=points,
                areas=[{"polygon_m": strip_m.tolist(), "terrain": field}],
                simulation={"spacing_m": 1.4 * math.sqrt(self._cell_m2)},
            )
            return sarsim.simulate(scene)


def direction(heading_deg: np.ndarray) -> np.ndarray:
    """(..., 3): level unit vectors."""
    heading = np.radians(heading_deg)
    return np.stack([np.sin(heading), np.cos(heading), 0 * heading], axis=-1)


def _leg_m(trial: Trial) -> float:
    """Long enough for every point's whole aperture, though the beam be crabbed or swung by 6°."""
    half, crab = math.radians(trial.beam_deg / 2), math.radians(abs(trial.crab_deg))
    reach = math.sin(half) / math.cos(half + crab) * (1.3 if trial.track == "bend" else 1)
    return 0.7 * trial.aperture_m + (2.6 * reach + 0.2) * trial.range_m


def _stages(trial: Trial, rng: np.random.Generator) -> tuple[list[np.ndarray], ...]:
    """Before, on and after the main leg: rows of the relative speed, and of the turn in a step."""
    speed_m_s, leg_m = trial.speed_m_s, _leg_m(trial)
    braking_s = min(speed_m_s / rng.uniform(1.5, 3), 0.4 * trial.aperture_m / speed_m_s)

    def phase(duration_s: float) -> np.ndarray:
        steps = max(round(duration_s / _LOG_STEP_S), 8)
        return np.pi * (np.arange(steps) + 0.5) / steps

    def stage(speed: np.ndarray, turn_deg: float = 0.0) -> np.ndarray:
        rate = np.hanning(len(speed) + 2)[1:-1]
        return np.array([speed, turn_deg * rate / rate.sum()])

    def straight(length_m: float, turn_deg: float = 0.0) -> np.ndarray:
        return stage(np.ones_like(phase(length_m / speed_m_s)), turn_deg)

    def stop(duration_s: float, turn_deg: float = 0.0) -> np.ndarray:
        slowing = stage((1 + np.cos(phase(braking_s))) / 2)
        return np.hstack([slowing, stage(0 * phase(duration_s), turn_deg), slowing[:, ::-1]])

    stops, radius_m = rng.random() < 0.5, rng.uniform(0.05, 0.12) * trial.range_m

    def turn(turn_deg: float) -> np.ndarray:
        if stops:
            return stop(abs(turn_deg) / 90, turn_deg)
        return straight(radius_m * math.radians(abs(turn_deg)), turn_deg)

    hand, leg = rng.choice([-1, 1]), straight(leg_m)
    if trial.track in ("hover", "sprint"):
        event = stop(rng.uniform(0.5, 3))
        if trial.track == "sprint":
            duration_s = rng.uniform(0.3, 0.8) * trial.aperture_m / speed_m_s
            event = stage(1 + (trial.sprint - 1) * np.sin(phase(duration_s)) ** 2)
        half_m = (leg_m - event[0].sum() * speed_m_s * _LOG_STEP_S) / 2
        late_m = rng.uniform(-0.35, 0.35) * trial.aperture_m
        return [], [straight(half_m + late_m), event, straight(half_m - late_m)], []
    if trial.track == "bend":
        leg[1] = hand * math.degrees(speed_m_s * _LOG_STEP_S / (rng.uniform(6, 30) * trial.range_m))
    if trial.track == "lawn-mower":
        across = straight(rng.uniform(0.1, 0.3) * trial.range_m)
        first, second = ([turn(90 * way), across, turn(90 * way)] for way in (hand, -hand))
        if rng.random() < 0.5:
            return [leg, *first], [leg], [*second, leg]
        return [], [leg], [*first, leg, *second, leg]
    if trial.track in SURVEYS:
        corner = turn(hand * (180 if trial.track == "out and back" else rng.uniform(45, 135)))
        return ([leg, corner], [leg], []) if rng.random() < 0.5 else ([], [leg], [corner, leg])
    return [], [leg], []


def _gusts(time_s: np.ndarray, period_s: float, rng: np.random.Generator) -> np.ndarray:
    """(fix, 6) of unit rms: flat to the corner period, then Kolmogorov's to an eighth of it."""
    cycles = np.geomspace(0.25, 8, 24)[:, None] * rng.uniform(0.93, 1.07, (24, 6))
    power = cycles / (1 + cycles**2) ** (11 / 6)  # in a band whose width grows with its frequency
    phase = 2 * np.pi * (time_s[:, None, None] * cycles / period_s + rng.random((24, 6)))
    return (np.sqrt(2 * power / power.sum(axis=0)) * np.sin(phase)).sum(axis=1)
