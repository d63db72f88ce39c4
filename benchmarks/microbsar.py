"""The large case: microBSAR over its whole swath, for the whole of its far aperture.

It writes 8 GB to the temporary folder, and takes about five minutes.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import sarsim
from benchmarks.processes import command
from benchmarks.timing import Result
from processing.core.textfiles import toml_text

HEIGHT_M, GROUND_RANGES_M, HALF_TRACK_M = 5000.0, (2000.0, 4500.0, 7000.0), 435.0
SCENE = {
    "radar": {"preset": "microbsar"},
    "flight": {
        "start_m": (-HALF_TRACK_M, 0, HEIGHT_M),
        "speed_m_s": 70,
        "duration_s": 2 * HALF_TRACK_M / 70,
    },
    "targets": [{"position_m": (0, y, 0), "rcs_dbsm": 20} for y in GROUND_RANGES_M],
}


def run() -> Iterator[Result]:
    ranges_m = [math.hypot(y, HEIGHT_M) for y in GROUND_RANGES_M]
    with TemporaryDirectory() as folder:
        scene, raw, image = (Path(folder, name) for name in ("scene.toml", "raw.h5", "image.h5"))
        scene.write_text(toml_text(SCENE))
        simulated = command("simulate", scene, "-o", raw)
        _, lines, samples = sarsim.open_raw(raw).samples.shape
        yield Result(
            f"microBSAR, simulating {lines} × {samples}",
            f"{simulated.peak_bytes / 1e9:.1f} GB, {simulated.seconds:.0f} s",
            "under 8 GB",
            "",
        )
        area = f"--range-m={ranges_m[0] - 10}:{ranges_m[-1] + 10}", "--along-m=-50:50"
        focused = command("focus", raw, "-o", image, "--window", "none", "--memory", "5GB", *area)
        peaks = [sarsim.measure(image, at=(0, range_m))[0] for range_m in ranges_m]
        along_m = max(peak.along_track.width_m for peak in peaks)
        across_m = max(peak.slant_range.width_m for peak in peaks)
        yield Result(
            "microBSAR, focusing {} × {}".format(*sarsim.open_image(image).pixels.shape),
            f"{focused.peak_bytes / 1e9:.1f} GB, {focused.seconds:.0f} s",
            "under 8 GB, 10 cm",
            f"at worst {100 * along_m:.1f} cm along and {100 * across_m:.1f} cm in range",
        )
