"""The radars of Edwards's thesis, with wavelengths of exactly 6 cm and 2 cm for its two designs.

What the thesis does not give is marked as assumed. Each filter's centre is moved from the printed
one, by 0.1 MHz and by 1 MHz, so that its first null lies on LO1.
"""

from typing import Any

from processing.core.frames import SPEED_OF_LIGHT_M_S

PRESETS: dict[str, dict[str, Any]] = {
    "microasar": {  # Table 3.2 and examples 1, 3 and 5
        "center_frequency_hz": SPEED_OF_LIGHT_M_S / 0.06,
        "bandwidth_hz": 120e6,
        "clock_hz": 61.2125e6,
        "pri_cycles": 13915,
        "presum": 6,
        "transmit_power_w": 1.0,
        "loss_db": 2.0,
        "antenna": {
            "azimuth_beamwidth_deg": 9.0,
            "elevation_beamwidth_deg": 50.0,
            "gain_dbi": 15.0,
        },
        "receiver": {
            "sample_rate_hz": 244.85e6,
            "noise_figure_db": 3.0,
            "if_hz": 97.94e6,
            "decimation": 10,
            "filter": {"center_hz": 499.9e6, "width_hz": 17.2e6, "null_offset_hz": 1.6e6},
            "feedthrough": {"isolation_db": 50.0},  # assumed, like the filter's rejection
            "amplifier": {"gain_db": 36.0},  # assumed: it lifts the noise to 0.7 of a step
            "adc": {"bits": 12, "stored_bits": 16},  # the converter's bits are assumed
        },
    },
    "microbsar": {  # Table 3.3 and examples 2, 4 and 6
        "center_frequency_hz": SPEED_OF_LIGHT_M_S / 0.02,
        "bandwidth_hz": 1.5e9,
        "clock_hz": 100.63e6,
        "pri_cycles": 71873,
        "transmit_power_w": 5.0,
        "loss_db": 2.0,
        "antenna": {
            "azimuth_beamwidth_deg": 5.73,
            "elevation_beamwidth_deg": 40.0,
            "gain_dbi": 19.5,
        },
        "receiver": {
            "sample_rate_hz": 301.89e6,
            "noise_figure_db": 3.0,
            "filter": {
                "center_hz": 720.98e6,
                "width_hz": 156e6,
                "null_offset_hz": 39.2e6,
                "rejection_db": 70.0,  # assumed
            },
            "feedthrough": {"isolation_db": 70.0},  # assumed
            "amplifier": {"gain_db": 34.0},  # assumed
            "adc": {"bits": 12, "stored_bits": 12},
        },
    },
    "nusar": {  # Table 4.2 and §4.5.1
        "dechirp": False,
        "center_frequency_hz": SPEED_OF_LIGHT_M_S / 0.0307,
        "bandwidth_hz": 500e6,
        "sweep_duration_s": 2e-6,  # assumed
        "sweep_period_s": 1e-3,  # assumed; it holds the Doppler band up to 150 m/s
        "first_sample_time_s": 5.8e-6,  # nadir, from 870 m
        "samples_per_pulse": 8192,
        "transmit_power_w": 25.0,
        "loss_db": 3.0,
        "antenna": {
            "azimuth_beamwidth_deg": 5.863,  # λ over twice the 0.15 m resolution
            "elevation_beamwidth_deg": 60.0,  # assumed
            "gain_dbi": 13.0,
        },
        "receiver": {"sample_rate_hz": 500e6, "iq": True, "noise_figure_db": 2.1},
    },
}
