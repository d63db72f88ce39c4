import numpy as np
import physics
import pytest
from helpers import small_scene
from hypothesis import given
from hypothesis import strategies as st
from physics import C, error_db, power_db
from scipy import stats

import sarsim
from sarsim.simulator import simulation

pytestmark = pytest.mark.filterwarnings("ignore::processing.core.errors.SarsimWarning")

ISOTROPIC = {"pattern": "isotropic"}
MICROASAR = {  # the preset's sweep and antenna, with an ideal receiver
    "center_frequency_hz": C / 0.06,
    "bandwidth_hz": 120e6,
    "sweep_duration_s": 13915 / 61.2125e6,
    "presum": 6,
    "antenna": {"azimuth_beamwidth_deg": 9, "elevation_beamwidth_deg": 50},
    "receiver": {"sample_rate_hz": 24.485e6, "iq": False},
}
SLOW = {
    "center_frequency_hz": 24e9,
    "bandwidth_hz": 1e9,
    "sweep": "down",
    "sweep_duration_s": 20e-3,
    "first_sample_time_s": 1e-3,
    "internal_delay_s": 30e-9,
    "antenna": ISOTROPIC,
    "receiver": {"sample_rate_hz": 1e5},
}


@pytest.mark.parametrize("iq", [True, False])
@pytest.mark.parametrize("sweep", ["up", "down", "triangle"])
def test_exact_engine_is_the_formula(sweep, iq):
    point, presum, period_s, cable_s = np.array([300.0, -700.0, 5.0]), 3, 60e-6, 40e-9
    radar = {
        "sweep": sweep,
        "sweep_duration_s": 50e-6,
        "sweep_period_s": period_s,
        "first_sample_time_s": 2e-6,
        "internal_delay_s": cable_s,
        "presum": presum,
        "loss_db": 2,
        "antenna": {"pattern": "gaussian", "gain_dbi": 10, "elevation_beamwidth_deg": None},
        "receiver": {"sample_rate_hz": 80e6, "iq": iq},
    }
    flight = {"heading_deg": 60, "speed_m_s": 200, "duration_s": 1.1e-3, "look_side": "right"}
    scene = small_scene(radar=radar, flight=flight, points=[point])
    raw = sarsim.simulate(scene, engine="exact")

    forward = np.array([np.sin(np.pi / 3), 0.5, 0])
    time_s = 2e-6 + np.arange(3840) / 80e6
    expected = np.zeros((6, len(time_s)), complex)
    for number in range(18):
        up = sweep == "up" or (sweep == "triangle" and number % 2 == 0)
        line = number // 6 * 2 + number % 2 if sweep == "triangle" else number // presum
        antenna = [-15, 0, 60] + np.outer(number * period_s + time_s, 200 * forward)
        range_m = np.linalg.norm(point - antenna, axis=1)
        angle_deg = np.degrees(np.arcsin((point - antenna) @ forward / range_m))
        gain = 10 * 0.5 ** ((angle_deg / 6) ** 2)
        watts = physics.received_w(0.1 / 10**0.2, gain, C / 9.6e9, 1, range_m)
        delay = physics.delay_s(antenna, 200 * forward, point) + cable_s
        start_hz, rate = (9.45e9, 6e12) if up else (9.75e9, -6e12)
        expected[line] += np.sqrt(watts) * physics.echo(start_hz, rate, time_s, delay) / presum
    assert error_db(raw.samples[0], expected if iq else np.sqrt(2) * expected.real) < -80


def both_engines(scene):
    """Each engine's samples, and the first sample at which every echo is present."""
    fast, exact = (sarsim.simulate(scene, engine=engine) for engine in ("fast", "exact"))
    points = np.array([target.position_m for target in scene.targets])
    far_m = np.linalg.norm(exact.position_m[:, None] - points, axis=-1).max()
    late_s = 2.001 * far_m / C + exact.internal_delay_s - exact.first_sample_time_s
    return fast.samples[0], exact.samples[0], max(0, int(late_s * exact.sample_rate_hz) + 2)


def scattered(radar, range_m, spread, speed_m_s, lines=12, seed=0, **flight):
    rng = np.random.default_rng(seed)
    points = range_m * rng.uniform([-spread, 0.4, 0], [spread, 0.8, 0], (6, 3))
    flight |= {"start_m": (0, 0, 0.6 * range_m), "speed_m_s": speed_m_s}
    scene = small_scene(radar=radar, flight=flight, points=points)
    return scene.replace(flight={"duration_s": lines / scene.radar.line_rate_hz})


@pytest.mark.parametrize(
    ("radar", "range_m", "spread", "speed_m_s"),
    [
        (MICROASAR, 20, 0.1, 70),
        (MICROASAR, 100, 2, 70),
        (MICROASAR, 3000, 0.1, 70),
        (MICROASAR | {"sweep_duration_s": 1e-3, "presum": 1}, 10_000, 0.1, 70),
        (MICROASAR | {"antenna": ISOTROPIC}, 1000, 2, 70),
        (MICROASAR | {"antenna": {"pattern": "hard-edged"}}, 20, 0.15, 70),
        (MICROASAR | {"sweep_duration_s": 62e-6, "presum": 56}, 500, 0.1, 70),
        (MICROASAR | {"sweep": "triangle", "presum": 7}, 1500, 0.1, 70),
        (SLOW, 5, 1, 20),
        (SLOW, 100, 1, 20),
    ],
)
def test_fast_engine_is_within_60_db_of_exact(radar, range_m, spread, speed_m_s):
    fast, exact, first = both_engines(scattered(radar, range_m, spread, speed_m_s))
    assert error_db(fast[:, first:], exact[:, first:]) < -60


@given(
    st.sampled_from(["up", "down", "triangle"]),
    st.sampled_from(["isotropic", "hard-edged", "sinc", "gaussian"]),
    st.booleans(),
    st.integers(1, 5),
    st.floats(3, 80),
    st.floats(0, 100),
    st.floats(-20, 20),
)
def test_engines_agree_for_any_radar(sweep, pattern, iq, presum, range_m, speed_m_s, squint_deg):
    antenna = {"pattern": pattern, "azimuth_beamwidth_deg": 60}
    radar = {"sweep": sweep, "presum": presum, "antenna": antenna, "receiver": {"iq": iq}}
    fast, exact, first = both_engines(
        scattered(radar, range_m, 0.4, speed_m_s, squint_deg=squint_deg)
    )
    assert error_db(fast[:, first:], exact[:, first:]) < -60


def test_each_fast_echo_starts_at_its_own_delay():
    points = [(0, 1500, 0), (0, 2200, 0), (0, 3000, 0)]
    flight = {"start_m": (0, 0, 1500), "duration_s": 0.01}
    fast, exact, first = both_engines(small_scene(radar=MICROASAR, flight=flight, points=points))
    arrivals = np.ceil(2 * np.hypot([1500, 2200, 3000], 1500) / C * 24.485e6).astype(int)
    settled = np.setdiff1d(np.arange(first), np.concatenate([arrivals - 1, arrivals]))
    assert not fast[:, : arrivals[0]].any()
    assert error_db(fast[:, settled], exact[:, settled]) < -50


@pytest.mark.parametrize("engine", ["fast", "exact"])
@pytest.mark.parametrize("iq", [True, False])
def test_nothing_beyond_the_stored_band_aliases_in(engine, iq):
    edge_m = 4e5 / 3e11 * C / 2 * (1 if iq else 0.5)
    radar = {"antenna": ISOTROPIC, "receiver": {"iq": iq}}
    flight = {"start_m": (0, 0, 0), "speed_m_s": 0, "duration_s": 1e-3}
    inside, outside = (
        sarsim.simulate(small_scene(radar=radar, flight=flight, points=[(0, r, 0)]), engine=engine)
        for r in (0.99 * edge_m, 1.01 * edge_m)
    )
    watts = physics.received_w(0.1, 1, C / 9.6e9, 1, 0.99 * edge_m)
    assert power_db(inside.samples) == pytest.approx(10 * np.log10(watts), abs=0.15)
    assert not outside.samples.any()


@pytest.mark.parametrize(("iq", "presum"), [(True, 1), (False, 1), (False, 8)])
def test_noise_is_white_gaussian_ktfb(iq, presum):
    radar = {"presum": presum, "receiver": {"iq": iq, "noise_figure_db": 7}}
    scene = small_scene(radar=radar, flight={"duration_s": presum}, points=[], noise=True)
    noise = sarsim.simulate(scene).samples[0]
    watts = physics.BOLTZMANN * 290 * 10**0.7 * (4e5 if iq else 2e5) / presum
    assert power_db(noise) == pytest.approx(10 * np.log10(watts), abs=0.03)
    unit = noise.view(np.float32).astype(float) / np.sqrt(watts / 2 if iq else watts)
    assert stats.kstest(unit.ravel(), "norm").pvalue > 0.01
    assert stats.kurtosis(unit.ravel()) == pytest.approx(0, abs=0.03)
    for neighbour in (np.roll(unit, 1, axis=0), np.roll(unit, 1, axis=1)):
        assert abs(np.mean(unit * neighbour)) < 4 / np.sqrt(unit.size)


def test_the_seed_alone_fixes_noise_and_speckle(monkeypatch, tmp_path):
    patch = {"x_m": (-2, 2), "y_m": (60, 100), "sigma0_db": -10}
    scene = small_scene(noise=True, patches=[patch], flight={"duration_s": 0.3})
    first = sarsim.simulate(scene).samples
    assert error_db(sarsim.simulate(scene.replace(seed=1)).samples, first) > -3
    monkeypatch.setattr(simulation, "_BLOCK_SAMPLES", 2**16)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    np.testing.assert_array_equal(sarsim.simulate(scene, output=tmp_path / "raw.h5").samples, first)


@pytest.mark.parametrize(
    ("shape", "factor"), [("triangular", 4 * np.pi / 3), ("square", 12 * np.pi)]
)
def test_a_corner_reflector_has_its_textbook_rcs(shape, factor):
    scene = small_scene(flight={"start_m": (0, 0, 60), "duration_s": 0.01})
    corner = {"position_m": (0, 80, 0), "size_m": 0.3, "shape": shape}
    gained_db = power_db(sarsim.simulate(scene.replace(targets=[], reflectors=[corner])).samples)
    gained_db -= power_db(sarsim.simulate(scene).samples)
    assert gained_db == pytest.approx(10 * np.log10(factor * 0.3**4 / (C / 9.6e9) ** 2), abs=0.01)


def test_a_patch_returns_sigma0_times_its_area_as_rayleigh_speckle():
    patch = {"x_m": (-8, 8), "y_m": (60, 100), "sigma0_db": -12}
    flight = {"start_m": (-24, 0, 60), "duration_s": 1.6}
    isotropic = small_scene(radar={"antenna": ISOTROPIC}, flight=flight, points=[], patches=[patch])
    raw = sarsim.simulate(isotropic)
    x, y = np.meshgrid(np.linspace(-8, 8, 41), np.linspace(60, 100, 41))
    range_m = np.sqrt((x[..., None] - raw.position_m[::20, 0]) ** 2 + y[..., None] ** 2 + 60**2)
    watts = physics.received_w(0.1, 1, C / 9.6e9, 10**-1.2 * 16 * 40, range_m).mean()
    assert power_db(raw.samples) == pytest.approx(10 * np.log10(watts), abs=0.15)

    raw = sarsim.simulate(small_scene(flight=flight, points=[], patches=[patch]))
    image = sarsim.focus(raw, window="none", range_m=(88, 113), along_m=(-7, 7))
    power = np.abs(image.pixels) ** 2
    assert np.std(power / power.mean(axis=0)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"points": [(0, 300, 0)], "radar": {"antenna": {"off_nadir_deg": 70}}},
            "out of band.*199.8",
        ),
        ({"points": [(0, -80, 0)]}, "never in the beam.*look_side"),
        ({"points": [(90, 80, 0)]}, "never in the beam.*duration_s"),
        (
            {"radar": {"antenna": {"off_nadir_deg": 5, "elevation_beamwidth_deg": 10}}},
            "off_nadir_deg",
        ),
        ({"radar": {"presum": 4}}, "undersampled.*presum"),
        ({"radar": {"antenna": ISOTROPIC}, "points": [(60, 80, 0)]}, "undersampled.*speed_m_s"),
    ],
)
def test_a_scene_that_will_not_show_gets_a_warning(changes, words):
    with pytest.warns(sarsim.SarsimWarning, match=words):
        sarsim.simulate(small_scene(**changes))
