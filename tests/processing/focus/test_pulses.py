"""Pulses from far away: imported, and focused at their true range."""

import tomllib

import numpy as np
import pytest
from helpers import EXAMPLES
from physics import SINC_WIDTH, C

import sarsim
from processing.core.errors import SarsimError

PULSE = {
    "dechirped": False,
    "start_frequency_hz": 1.2e9,
    "chirp_rate_hz_per_s": 60e12,
    "sweep_duration_s": 1e-6,
    "sample_rate_hz": 72e6,
}
CENTER_HZ = 1.23e9


def pulses(range_m, opens_s, samples=256):
    """(line, sample): the echo of a point at these ranges, at baseband."""
    delay_s = 2 * range_m[:, None] / C
    since_s = opens_s + np.arange(samples) / 72e6 - delay_s
    turns = -30e6 * since_s + 30e12 * since_s**2 - CENTER_HZ * delay_s
    return np.exp(2j * np.pi * turns) * ((since_s >= 0) & (since_s < 1e-6))


def test_an_echo_2_us_into_a_window_at_4_ms_lies_at_599_885_m(tmp_path):
    describe = {
        "radar": PULSE | {"first_sample_time_s": 4e-3},
        "track": {"kind": "rail", "step_m": 1},
    }
    echoes = pulses(np.full(8, 599_885.0), 4e-3)
    sarsim.import_raw(echoes, describe=describe, output=tmp_path / "raw.h5")
    image = sarsim.focus(tmp_path / "raw.h5", grid="3:4:1,599870:599900:0.25")
    assert image.y_m[np.abs(image.pixels[:, 0]).argmax()] == pytest.approx(599_885, abs=0.25)


def test_pulses_need_their_length():
    radar = PULSE | {"sweep_duration_s": None}
    with pytest.raises(SarsimError, match="needs sweep_duration_s"):
        sarsim.import_raw(np.ones((8, 64), complex), describe={"radar": radar})


@pytest.mark.parametrize("algorithm", ["rda", "omega-k"])
def test_a_squinted_point_in_a_late_window_focuses_at_its_closest_range(algorithm):
    """It is 20 km off, and its closest range is 1.2 km nearer than any echo that was recorded."""
    range_m, squint, beam = 20e3, np.radians(20), np.radians(1)
    x_m = np.arange(-280, 280, 2.0) - range_m * np.tan(squint)
    seen = np.abs(np.arctan(-x_m / range_m) - squint) < beam / 2
    opens_s = 2 * (range_m / np.cos(squint) - 150) / C
    raw = sarsim.Recording(
        samples=(pulses(np.hypot(x_m, range_m), opens_s) * seen[:, None])[None],
        position_m=np.outer(x_m, [1, 0, 0]),
        first_sample_time_s=opens_s,
        azimuth_beamwidth_deg=1,
        squint_deg=20,
        **PULSE,
    )
    image = sarsim.focus(raw, algorithm=algorithm, window="none")
    size = np.abs(image.pixels)
    row, column = np.unravel_index(size.argmax(), size.shape)
    x, y = image.along_track_m[row], image.slant_range_m[column]
    assert (x, y) == pytest.approx((0, range_m), abs=SINC_WIDTH * C / 120e6 * 2)
    direct = sarsim.focus(raw, grid=f"{x}:{x}:1,{y}:{y}:1", window="none")
    assert size.max() == pytest.approx(abs(direct.pixels.item()), rel=0.03)


@pytest.mark.parametrize(
    ("name", "opens_s", "centroid_hz", "points_m"),
    [
        ("english-bay", 6.62806e-3, -7055, [(-23190, 993790), (-24830, 994852), (-24667, 995437)]),
        ("airport", 6.62837e-3, -7011, [(-24129, 995261), (-25023, 994449)]),
    ],
)
def test_radarsat_focuses_with_no_option(shared, name, opens_s, centroid_hz, points_m):
    """The expected values come with the data, and are each within about 5 m."""
    describe = tomllib.loads((EXAMPLES / "radarsat.toml").read_text())
    describe["radar"]["first_sample_time_s"] = opens_s
    image = sarsim.focus(sarsim.import_raw(shared / f"data/radarsat/{name}.mat", describe=describe))
    found_hz = float(image.notes.split("Doppler centroid: ")[1].split(" Hz")[0])
    assert found_hz == pytest.approx(centroid_hz, abs=30)
    for x, y in points_m:
        rows, columns = np.abs(image.along_track_m - x) < 12, np.abs(image.slant_range_m - y) < 9
        size = np.abs(image.pixels[np.ix_(rows, columns)])
        row, column = np.unravel_index(size.argmax(), size.shape)
        assert size.max() > 30 * np.median(np.abs(image.pixels[:, columns]))
        peak_m = image.along_track_m[rows][row], image.slant_range_m[columns][column]
        assert peak_m == pytest.approx((x, y), abs=6)


def test_autofocus_recovers_a_satellites_speed_from_1_percent_off(shared):
    describe = tomllib.loads((EXAMPLES / "radarsat.toml").read_text())
    describe["track"]["speed_m_s"] *= 1.01
    raw = sarsim.import_raw(shared / "data/radarsat/english-bay.mat", describe=describe)
    image = sarsim.focus(raw, range_m=(993500, 995600), autofocus=True)
    speed_m_s = np.linalg.norm(np.ptp(image.position_m, axis=0)) / np.ptp(image.time_s)
    assert speed_m_s == pytest.approx(7062, rel=0.0015)
    assert image.contrast[1] > 1.3 * image.contrast[0]
