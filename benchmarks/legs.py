"""The leg finder on random tracks: surveys, lines, arcs, circles and roads, calm and in wind."""

import runpy
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Result
from processing.data.sweeps.legs import find_legs

TRACKS = 1000


def run() -> Iterator[Result]:
    surveys = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/surveys.py"))
    faults = []
    for seed in range(TRACKS):
        name, flown, attitude = surveys["random_track"](np.random.default_rng(seed))
        raw = surveys["silent"](flown.position_m, flown.heading_deg if attitude else None)
        if fault := surveys["fault"](flown, find_legs(raw)):
            faults.append(f"{name}: {fault}")
    right = f"{TRACKS - len(faults)} of {TRACKS} right"
    yield Result("legs of random tracks", right, "at least 99 %", "; ".join(faults))
