"""Focus flights that nobody chose, and count those that come out right, warned or silently wrong.

    python -m benchmarks.random_flights FIRST STOP results.jsonl

Each flight adds one line to the file, so a stopped run resumes. docs/validation.md has the method.
"""

import json
import re
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import sarsim
from benchmarks.random_flights_draw import SLANT, SURVEYS, Trial
from benchmarks.random_flights_measure import Point, chip, measured, sigma0_error_db
from benchmarks.timing import Result
from processing.core.tables import as_text

LEVEL_DB, WIDTH, SIDELOBE_DB, WITHOUT_ATTITUDE_DB = 0.3, 0.05, -30.0, 1.0
SHIFT_CELLS = 0.5
SPECKLE_DEVIATIONS = 3  # allowed to σ⁰, on top of the limit
VERDICTS = "right", "right, warned", "noted", "warned", "false warning", "silently wrong"
SEEDS = range(2000, 2300)

Outcome = dict[str, Any]


def judged(trial: Trial) -> Outcome:
    """Fly, focus and measure one trial."""
    start_s, true = time.process_time(), trial.recording()
    raw = true if trial.attitude else replace(true, attitude_deg=None)
    options = {"algorithm": trial.algorithm, "grid": chip(trial) if trial.grid else None}
    outcome: Outcome = {"seed": trial.seed, "lines": raw.lines, "trial": asdict(trial)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sarsim.SarsimWarning)
        try:
            image = sarsim.focus(raw, calibration="sigma0", **options)
            outcome |= {"algorithm": image.algorithm, "notes": image.notes}
            outcome |= _figures(trial, raw, true, image)
        except (sarsim.SarsimError, LookupError) as error:
            outcome["faults"] = [f"no figures: {error}"]
    outcome["warnings"] = sorted({str(each.message) for each in caught})
    outcome["verdict"] = verdict(trial, outcome)
    return outcome | {"cpu_s": round(time.process_time() - start_s, 2)}


def _figures(
    trial: Trial, raw: sarsim.Recording, true: sarsim.Recording, image: sarsim.Image
) -> Outcome:
    main_s = trial.log.time_s[trial.log.main]
    one_leg = {"grid": chip(trial, field=False), "calibration": "sigma0"}
    if trial.track in SURVEYS:
        one_leg["time_s"] = main_s[0], main_s[-1]

    def points(image: sarsim.Image) -> list[Point]:
        return [measured(trial, image, point_m) for point_m in trial.points_m]

    own, (sigma0_db, speckle_db) = points(image), sigma0_error_db(trial, image)
    # A mosaic holds only power, so the response is judged in the main leg's complex image.
    sharp = points(sarsim.focus(raw, **one_leg)) if image.detected else own
    blind = not trial.attitude and bool(trial.crab_deg or trial.sway_m)
    limit_db = WITHOUT_ATTITUDE_DB if blind else LEVEL_DB
    errors = {
        "RCS": (max((point.rcs_error_db for point in own), key=abs), limit_db),
        "σ⁰": (sigma0_db, limit_db + SPECKLE_DEVIATIONS * speckle_db),
        "shift": (max(point.shift_cells for point in sharp), SHIFT_CELLS),
    }
    if blind:
        with warnings.catch_warnings(action="ignore"):
            best = points(sarsim.focus(true, **one_leg))
        losses = (point.peak_db - other.peak_db for point, other in zip(sharp, best, strict=True))
        errors["peak"] = max(losses, key=abs), WITHOUT_ATTITUDE_DB
    elif cut := [point for point in sharp if point.width_error]:
        for axis, name in enumerate(("azimuth", "range")):
            errors[f"{name} width"] = max((each.width_error[axis] for each in cut), key=abs), WIDTH
            highest_db = max(each.sidelobe_db[axis] for each in cut)
            errors[f"{name} sidelobe"] = 10 ** (highest_db / 20), 10 ** (SIDELOBE_DB / 20)
    figures = {name: round(float(error), 4) for name, (error, _) in errors.items()}
    faults = [name for name, (error, limit) in errors.items() if not abs(error) <= limit]
    return {"figures": figures | {"speckle": round(float(speckle_db), 3)}, "faults": faults}


def causes(trial: Trial) -> dict[str, bool]:
    """The words by which a warning names a cause, and whether this flight has that cause."""
    gusty, slant = trial.sway_m > 0, trial.algorithm in SLANT
    return {
        "the track sways or bends": gusty or trial.track == "bend",
        "the track sways sharply": gusty,
        "the track bends": trial.track == "bend",
        "the beam (kept yawing|swung)": gusty,
        "will blur this, since the beam swings": slant and bool(gusty or trial.crab_deg),
        "will blur this, since the track strays": slant and (gusty or trial.track != "even"),
        "so wide that rda leaves": trial.algorithm == "rda",
        "the beam is crabbed": bool(trial.crab_deg),
        "out of the presum's pass band": trial.presum > 1 and bool(gusty or trial.crab_deg),
    }


def verdict(trial: Trial, outcome: Outcome) -> str:
    true = [words for words, present in causes(trial).items() if present]
    named = [any(re.search(words, text) for words in true) for text in outcome["warnings"]]
    faults = outcome["faults"]
    if not faults:  # a true warning may concern another part of the image than was measured
        return "right" if not named else "right, warned" if all(named) else "false warning"
    if any(named):
        return "warned"
    if faults == ["range width"] and "the track sways" in outcome["notes"]:
        return "noted"
    return "silently wrong"


def summary(outcomes: list[Outcome]) -> str:
    """A table of the verdicts, for all the flights and for some kinds of them."""
    kinds = {
        "all": lambda trial: True,
        "default algorithm": lambda trial: not trial["algorithm"],
        "named algorithm": lambda trial: trial["algorithm"],
        "no grid": lambda trial: not trial["grid"],
        "calm, with no crab": lambda trial: not (trial["sway_m"] or trial["crab_deg"]),
        "gusts": lambda trial: trial["sway_m"],
        "crab": lambda trial: trial["crab_deg"],
        "hover or sprint": lambda trial: trial["track"] in ("hover", "sprint"),
        "turns": lambda trial: trial["track"] in ("bend", *SURVEYS),
        "positions only": lambda trial: not trial["attitude"],
    }
    rows = [("flights", "count", *VERDICTS)]
    for name, belongs in kinds.items():
        counts = Counter(each["verdict"] for each in outcomes if belongs(each["trial"]))
        rows.append((name, str(counts.total()), *(str(counts[each]) for each in VERDICTS)))
    return as_text("random flights", rows, header=True)


def run() -> Iterator[Result]:
    counts = Counter(judged(Trial.drawn(seed))["verdict"] for seed in SEEDS)
    found = ", ".join(f"{counts[each]} {each}" for each in VERDICTS)
    yield Result(f"{len(SEEDS)} random flights", found, "90 % right, and none silently wrong", "")


def main(first: int, stop: int, path: Path) -> None:
    lines = path.read_text().splitlines() if path.exists() else []
    outcomes = {each["seed"]: each for each in map(json.loads, lines)}
    for seed in range(first, stop):
        if seed not in outcomes:
            outcomes[seed] = outcome = judged(Trial.drawn(seed))
            with path.open("a") as file:
                print(json.dumps(outcome), file=file)
            print(seed, outcome["verdict"], *outcome["faults"], sep=" | ", file=sys.stderr)
    print(summary([outcomes[seed] for seed in range(first, stop)]))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
