"""The radars of Edwards's thesis, with wavelengths of exactly 6 cm and 2 cm."""

from typing import Any

from scenes.frames import SPEED_OF_LIGHT_M_S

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
        "receiver": {"sample_rate_hz": 244.85e6, "decimation": 10, "noise_figure_db": 3.0},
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
        "receiver": {"sample_rate_hz": 301.89e6, "noise_figure_db": 3.0},
    },
}
