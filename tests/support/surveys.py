"""Survey tracks whose legs are known, as recordings with no echoes."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

import sarsim


class Flown(NamedTuple):
    position_m: np.ndarray
    heading_deg: np.ndarray
    leg: np.ndarray  # (line,): counted from 1, or 0 in a turn


def silent(position_m, heading_deg=None, timed=True):
    """A C-band recording of this track, at 50 lines a second."""
    lines = len(position_m)
    return sarsim.Recording(
        samples=np.broadcast_to(np.float32(0), (1, lines, 64)),
        position_m=position_m,
        time_s=np.arange(lines) / 50 if timed else None,
        attitude_deg=None if heading_deg is None else np.outer(heading_deg, [0, 0, 1]),
        start_frequency_hz=5.8e9,
        chirp_rate_hz_per_s=3e11,
        sample_rate_hz=4e5,
    )


def lawn(count, length_m, spacing_m, corner, *, step_m=0.1, height_m=40.0, pause=0):
    """Legs east and west. `corner` is "stop", "round", "u", or "slide" for a fixed heading.

    The cross legs are numbered −1. `pause` is the lines of a hover in the middle of each leg.
    """
    steps, courses, legs = [], [], []

    def fly(distance_m, first_deg, last_deg, leg, lines=None):
        lines = lines or max(round(distance_m / step_m), 1)
        steps.append(np.full(lines, distance_m / lines))
        courses.append(first_deg + (last_deg - first_deg) * (np.arange(lines) + 0.5) / lines)
        legs.append(np.full(lines, leg))

    radius_m = {"round": spacing_m / 4, "u": spacing_m / 2}.get(corner, 0.0)
    for number in range(count):
        out_deg = -90 if number % 2 else 90
        fly(length_m / 2, out_deg, out_deg, number + 1)
        if pause:
            fly(0, out_deg, out_deg, number + 1, pause)
        fly(length_m / 2, out_deg, out_deg, number + 1)
        if number + 1 < count:
            fly(np.pi / 2 * radius_m, out_deg, 0, 0, None if radius_m else 80)
            if spacing_m > 2 * radius_m:
                fly(spacing_m - 2 * radius_m, 0, 0, -1)
            fly(np.pi / 2 * radius_m, 0, -out_deg, 0, None if radius_m else 80)
    step, course_deg = np.concatenate(steps), np.concatenate(courses)
    east, north = (np.cumsum(step * part(np.radians(course_deg))) for part in (np.sin, np.cos))
    heading_deg = np.full(len(step), 90.0) if corner == "slide" else course_deg
    return Flown(np.c_[east, north, 0 * east + height_m], heading_deg, np.concatenate(legs))


def curve(course_deg, step_m=0.1):
    """One leg that follows these courses."""
    east, north = (np.cumsum(step_m * part(np.radians(course_deg))) for part in (np.sin, np.cos))
    return Flown(np.c_[east, north, 0 * east + 40], course_deg, np.ones(len(east), int))


def in_wind(flown, rng, gust_m, yaw_deg, jitter_m):
    """The track turned to a random bearing, with gusts that last about 3 s and white jitter."""

    def gusts(columns):
        slow = gaussian_filter1d(
            rng.normal(size=(len(flown.leg), columns)), 35, axis=0, mode="wrap"
        )
        return slow / slow.std()

    turn = rng.uniform(0, 2 * np.pi)
    rotation = [[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
    position_m = flown.position_m @ rotation + gust_m * gusts(3) * [1, 1, 0.5]
    position_m += rng.normal(0, jitter_m, position_m.shape)
    heading_deg = flown.heading_deg + np.degrees(turn) + yaw_deg * gusts(1)[:, 0]
    return Flown(position_m, heading_deg % 360, flown.leg)


def random_track(rng):
    """A name, a track and whether its heading is recorded."""
    length_m = float(np.exp(rng.uniform(np.log(20), np.log(600))))
    step_m = float(np.clip(length_m / rng.uniform(400, 1500), 0.04, 0.6))
    kind = str(rng.choice(["stop", "round", "u", "slide", "back", "line", "arc", "circle", "road"]))
    along = np.linspace(0, 1, round(length_m / step_m))
    if kind in ("line", "back"):
        flown = lawn(1 if kind == "line" else 3, length_m, 0, "stop", step_m=step_m, pause=300)
    elif kind == "arc":
        flown = curve(rng.uniform(10, 200) * along, step_m)
    elif kind == "circle":
        flown = curve(np.linspace(0, rng.uniform(360, 800), 4 * len(along)), step_m)
    elif kind == "road":
        flown = curve(rng.uniform(5, 25) * np.sin(rng.uniform(3, 12) * along), step_m)
    else:
        spacing_m, pause = length_m * rng.uniform(0.05, 0.5), int(rng.choice([0, 200]))
        flown = lawn(rng.integers(2, 7), length_m, spacing_m, kind, step_m=step_m, pause=pause)
    wind = rng.choice([0, 0.3, 1]) * rng.uniform(0.5, 1)
    flown = in_wind(flown, rng, wind * min(length_m / 100, 1.0), wind * 6, wind * 0.03)
    return f"{kind}, {length_m:.0f} m, wind {wind:.2f}", flown, bool(rng.integers(2))


def fault(flown, legs):
    """What is wrong with the legs that were found, or None. A cross leg may be one or not."""
    if flown.leg.max() == 1:
        return None if [len(leg.lines) for leg in legs] == [len(flown.leg)] else "split or cut"
    own = [np.bincount(flown.leg[leg.lines] + 1).argmax() - 1 for leg in legs]
    if [number for number in own if number > 0] != list(range(1, flown.leg.max() + 1)):
        return f"found {[int(number) for number in own]}"
    for number, leg in zip(own, legs, strict=True):
        held = flown.leg[leg.lines] == number
        if number > 0 and held.sum() < 0.8 * (flown.leg == number).sum():
            return f"leg {number} is cut short"
        if number > 0 and (flown.leg[leg.lines][~held] > 0).sum() > 0.05 * held.sum():
            return f"leg {number} runs into another"
    return None
