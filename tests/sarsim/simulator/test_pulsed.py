import h5py
import numpy as np
import physics
import pytest
from helpers import small_scene, value_at
from physics import SINC_WIDTH, C, error_db, power_db

import sarsim
from processing.focus.profiles import RangeProfiles

SMALL = {
    "dechirp": False,
    "bandwidth_hz": 100e6,
    "sweep_duration_s": 3e-6,
    "sweep_period_s": 1e-3,
    "first_sample_time_s": 1e-6,
    "internal_delay_s": 20e-9,
    "samples_per_pulse": 1024,
    "receiver": {"sample_rate_hz": 125e6},
}


def pulses(antenna_m, velocity, point, time_s, center_hz, rate, duration_s, cable_s):
    """Thesis Eq. 2.31 at baseband, for sweeps that start with the antenna at these places."""
    delay = (
        physics.delay_s(antenna_m[:, None] + np.outer(time_s, velocity), velocity, point) + cable_s
    )
    u = time_s - delay
    return (
        np.exp(2j * np.pi * (rate * u * (u - duration_s) / 2 - center_hz * delay))
        * (u >= 0)
        * (u < duration_s)
    )


@pytest.mark.parametrize("engine", ["fast", "exact"])
@pytest.mark.parametrize("sweep", ["up", "down"])
def test_a_pulse_is_the_delayed_chirp_of_the_formula(engine, sweep):
    radar = SMALL | {
        "sweep": sweep,
        "antenna": {"pattern": "isotropic"},
        "samples_per_pulse": 8192,
        "receiver": {"sample_rate_hz": 1e9},
    }
    point = np.array([25.0, 400.0, 0.0])
    raw = sarsim.simulate(
        small_scene(radar=radar, flight={"duration_s": 0.003}, points=[point]), engine=engine
    )
    time_s = 1e-6 + np.arange(8192) / 1e9
    expected = pulses(
        raw.position_m,
        np.array([30, 0, 0]),
        point,
        time_s,
        9.6e9,
        raw.chirp_rate_hz_per_s,
        3e-6,
        20e-9,
    )
    expected *= np.sqrt(
        physics.received_w(0.1, 1, C / 9.6e9, 1, np.linalg.norm(point - raw.position_m[1]))
    )
    assert error_db(raw.samples[0], expected) < -35  # the receiver rounds the pulse's two edges
    inside = np.flatnonzero(expected[1])[400:-400]
    assert error_db(raw.samples[0][:, inside], expected[:, inside]) < -65


def test_both_engines_agree_on_presummed_pulses():
    scene = small_scene(
        radar=SMALL | {"presum": 2}, flight={"duration_s": 0.02}, points=[(0, 200, 0), (9, 700, 0)]
    )
    scene = scene.replace(radar={"antenna": {"off_nadir_deg": 75}})
    assert error_db(*(sarsim.simulate(scene, engine=e).samples for e in ("fast", "exact"))) < -60


def test_pulses_written_by_the_formula_focus_in_place_and_in_phase(tmp_path):
    line_s, time_s = np.arange(1400) * 1e-3, 1e-6 + np.arange(1024) / 125e6
    velocity, point = np.array([40.0, 0, 0]), np.array([0.3, -400.0, 0.0])
    position = [-28, 0, 300] + np.outer(line_s, velocity)
    with h5py.File(tmp_path / "raw.h5", "w") as file:
        file.attrs.update(format="sarsim-raw", format_version=1, dechirped=0, look_side="right")
        file.attrs.update(
            start_frequency_hz=9.65e9, chirp_rate_hz_per_s=-1e8 / 3e-6, sweep_duration_s=3e-6
        )
        file.attrs.update(sample_rate_hz=125e6, first_sample_time_s=1e-6, internal_delay_s=2e-8)
        file["samples"] = pulses(position, velocity, point, time_s, 9.6e9, -1e8 / 3e-6, 3e-6, 2e-8)[
            None
        ].astype(np.complex64)
        file["position_m"], file["time_s"] = position, line_s
    slant = sarsim.focus(tmp_path / "raw.h5", window="none", range_m=(440, 560))
    ground = sarsim.focus(tmp_path / "raw.h5", window="none", grid="0.3:0.3:1,-400:-400:1")
    for value in (value_at(slant, 0.3, 500), ground.pixels.item()):
        assert value / 1400 == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("algorithm", ["rda", "backprojection"])
def test_nusar_is_as_sharp_as_theory_across_its_swath(algorithm):
    grounds_m = (500, 1500, 2500)
    scene = sarsim.Scene(
        radar={"preset": "nusar"},
        flight={"start_m": (-150, 0, 870), "speed_m_s": 120, "duration_s": 2.5},
        targets=[{"position_m": (0, y, 0), "rcs_dbsm": 60, "phase_deg": 40} for y in grounds_m],
    )
    raw = sarsim.simulate(scene)
    for y in grounds_m:
        range_m = np.hypot(y, 870)
        area = {"grid": f"-3:3:0.06,{y - 12}:{y + 12}:0.12"}
        if algorithm == "rda":
            area = {"range_m": (range_m - 15, range_m + 15), "along_m": (-8, 8)}
        image = sarsim.focus(raw, window="none", **area)
        peak, tapered = sarsim.measure(image)[0], sarsim.measure(sarsim.focus(raw, **area))[0]
        along, across = peak.along_track or peak.x, peak.slant_range or peak.y
        stretch = range_m / y if image.on_ground else 1
        assert along.width_m == pytest.approx(SINC_WIDTH * 0.15, rel=0.03)
        assert across.width_m == pytest.approx(SINC_WIDTH * 0.2998 * stretch, rel=0.03)
        assert max(along.pslr_db, across.pslr_db) <= -12.5
        assert (along.position_m, across.position_m) == pytest.approx(
            (0, y if image.on_ground else range_m), abs=0.013
        )
        value = image.pixels[100, 50] if image.on_ground else value_at(image, 0, range_m)
        assert np.angle(value, deg=True) == pytest.approx(40, abs=5)
        assert all(abs(cut.pslr_db + 35) < 2 for cut in tapered.cuts.values())


def test_the_matched_filter_gives_the_snr_of_equation_2_22():
    flight = {"start_m": (0, 0, 0), "speed_m_s": 0, "duration_s": 0.001}
    radar = SMALL | {"antenna": {"pattern": "isotropic"}, "transmit_power_w": 1e5}
    scene = small_scene(radar=radar, flight=flight, points=[(0, 300, 0)])
    peak_db = sarsim.measure(sarsim.simulate(scene))[0].power_db
    noise = sarsim.simulate(
        scene.replace(
            targets=[], simulation={"noise": True}, flight={"duration_s": 0.3, "speed_m_s": 1e-9}
        )
    )
    profiles = RangeProfiles(noise, "none", 1, 0)
    whole = (profiles.range_m(0) > 160) & (profiles.range_m(0) < 900)
    energy_j = physics.received_w(1e5, 1, C / 9.6e9, 1, 300) * 3e-6
    expected_db = 10 * np.log10(energy_j / (physics.BOLTZMANN * 290 * 10**0.3))
    assert peak_db - power_db(profiles.read(slice(None))[:, whole]) == pytest.approx(
        expected_db, abs=0.15
    )


def test_a_pulsed_radar_refuses_what_belongs_to_dechirping():
    with pytest.raises(sarsim.SarsimError, match="ideal receiver"):
        sarsim.Radar(preset="nusar", receiver={"feedthrough": {"isolation_db": 50}})
    with pytest.raises(sarsim.SarsimError, match='for pulses, use `engine="fast"`'):
        sarsim.simulate(small_scene(radar=SMALL), engine="hardware")
    with pytest.warns(sarsim.SarsimWarning, match="out of band.*first_sample_time_s"):
        sarsim.simulate(small_scene(radar=SMALL, flight={"duration_s": 0.5}))
