"""A flight ten times as long: its time and its memory, from file to file."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.processes import command
from benchmarks.timing import Result
from processing.core.textfiles import toml_text
from processing.focus.algorithms import SLANT_ALGORITHMS, algorithm_names

SPEED_M_S, SHORT_S, TARGETS_APART_M = 30.0, 8.0, 40.0
RADAR = {
    "center_frequency_hz": 5.8e9,
    "bandwidth_hz": 300e6,
    "sweep_duration_s": 2e-3,
    "transmit_power_w": 1,
    "antenna": {"azimuth_beamwidth_deg": 12},
    "receiver": {"sample_rate_hz": 512e3, "iq": True},
}


def _commands(folder: Path, duration_s: float) -> dict[str, list]:
    folder.mkdir()
    length_m = SPEED_M_S * duration_s
    places_m = (TARGETS_APART_M * (n + 0.5) for n in range(int(length_m / TARGETS_APART_M)))
    tables = {
        "radar": RADAR,
        "flight": {"start_m": (0, 0, 150), "speed_m_s": SPEED_M_S, "duration_s": duration_s},
        "targets": [{"position_m": (x, 250, 0), "rcs_dbsm": 10} for x in places_m],
    }
    scene, raw = folder / "scene.toml", folder / "raw.h5"
    scene.write_text(toml_text(tables))
    lines = {"simulate": ["simulate", scene, "-o", raw, "--force"]}
    for algorithm in algorithm_names():
        grid = [f"--grid=0:{length_m}:0.1,150:450:0.5"] * (algorithm not in SLANT_ALGORITHMS)
        output = "-o", folder / "image.h5", "--force"
        lines[algorithm] = ["focus", raw, *output, "--algorithm", algorithm, *grid]
    return lines | _over_terrain(folder, 4 * duration_s)


def _over_terrain(folder: Path, duration_s: float) -> dict[str, list]:
    """With the band cut to 200 m, so that even the shorter flight outruns what it hears."""
    length_m = SPEED_M_S * duration_s
    field_m = (0, 80), (length_m, 80), (length_m, 120), (0, 120)
    tables = {
        "radar": RADAR | {"receiver": {"sample_rate_hz": 200e3, "iq": True}},
        "flight": {"start_m": (0, 0, 100), "speed_m_s": SPEED_M_S, "duration_s": duration_s},
        "areas": [{"polygon_m": field_m, "terrain": "farmland"}],
        "simulation": {"spacing_m": 0.25},
    }
    (scene := folder / "terrain.toml").write_text(toml_text(tables))
    return {"simulate terrain": ["simulate", scene, "-o", folder / "terrain.h5", "--force"]}


def run() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        least, *both = (_commands(Path(folder, str(n)), SHORT_S * n) for n in (0.25, 1, 10))
        for job, warming in least.items():
            short, long = (command(*lines[job], after=warming) for lines in both)
            times, memory = long.seconds / short.seconds, long.peak_bytes / short.peak_bytes
            yield Result(
                f"{job}, ten times as long",
                f"{times:.1f} × the time, {memory:.2f} × the memory",
                "about 10, at most 1.5",
                f"{long.peak_bytes / 1e6:.0f} MB",
            )
