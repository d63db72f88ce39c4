"""The antenna as CRSD describes it: its axes at each line, and its gain by direction cosine."""

import math
from typing import Any

import numpy as np

from processing.core.geodesy import enu_axes
from processing.data.recording import Recording
from processing.writers.phase_history.collection import Collection

POLARIZATION = {"AmpX": 1.0, "AmpY": 0.0, "PhaseX": 0.0, "PhaseY": 0.0}  # a recording states none
_GAIN = np.dtype([("Gain", "f4"), ("Phase", "f4")])
_RESPONSE = np.dtype([("Amp", "f4"), ("Phase", "f4")])
# Samples of the gain in azimuth and in elevation, about 0.11° and 0.9° apart at broadside. The
# counts are odd so that one sample lies on the beam's centre.
_ROWS, _COLUMNS = 1025, 129


def pointing(collection: Collection, side: str) -> dict[str, np.ndarray]:
    """The antenna's axes (ACX, ACY) and electrical boresight (EB), for the side "Tx" or "Rcv".

    x points forward and x × y is broadside. A squint is stated as electrical steering.
    """
    raw, (forward, right, down) = collection.raw, np.moveaxis(collection.axes, 1, 0)
    if raw.off_nadir_deg is None:
        broadside = collection.aim_m - raw.position_m
    else:
        tilt = math.radians(raw.off_nadir_deg) * (1 if raw.look_side == "right" else -1)
        broadside = down * math.cos(tilt) + right * math.sin(tilt)
    across = np.cross(broadside, forward)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    steering = [math.sin(math.radians(raw.squint_deg or 0.0)), 0.0]
    return {
        f"{side}ACX": forward @ enu_axes(collection.origin),
        f"{side}ACY": across @ enu_axes(collection.origin),
        f"{side}EB": np.tile(steering, (raw.lines, 1)),
    }


def support_arrays(raw: Recording) -> dict[str, np.ndarray]:
    """The beam's one-way gain in dB from its centre, a flat element gain and a flat response."""
    beam, squint_deg = np.zeros((_ROWS, _COLUMNS), _GAIN), raw.squint_deg or 0.0
    along = np.linspace(-1, 1, _ROWS)[:, None] + math.sin(math.radians(squint_deg))
    azimuth = np.arcsin(np.clip(along, -1, 1))
    upward = np.linspace(-1, 1, _COLUMNS) * (1 if raw.look_side == "right" else -1)
    elevation = np.arcsin(np.clip(upward / np.cos(azimuth), -1, 1))
    for table, angle_deg in (
        (raw.azimuth_pattern, np.degrees(azimuth) - squint_deg),
        (raw.elevation_pattern, np.degrees(elevation)),
    ):
        if table is not None:
            beam["Gain"] += np.interp(angle_deg, table[:, 0], table[:, 1])
    beam["Gain"] -= beam["Gain"][_ROWS // 2, _COLUMNS // 2]
    response = np.zeros((1, 3), _RESPONSE)
    response["Amp"] = 1
    return {"beam": beam, "element": np.zeros((3, 3), _GAIN), "response": response}


def support_xml(arrays: dict[str, np.ndarray], low_hz: float, high_hz: float) -> dict[str, Any]:
    gains = [
        {
            "Identifier": name,
            "ElementFormat": "Gain=F4;Phase=F4;",
            "X0": -1.0,
            "Y0": -1.0,
            "XSS": 2 / (arrays[name].shape[0] - 1),
            "YSS": 2 / (arrays[name].shape[1] - 1),
        }
        for name in ("beam", "element")
    ]
    response = {
        "Identifier": "response",
        "ElementFormat": "Amp=F4;Phase=F4;",
        "Fx0FXR": low_hz,
        "FxSSFXR": (high_hz - low_hz) / 2,
    }
    return {"GainPhaseArray": gains, "FxResponseArray": [response]}


def antenna_xml(collection: Collection) -> dict[str, Any]:
    """The Antenna block: one frame, one pattern, and each channel's two phase centres."""
    raw, line = collection.raw, collection.reference_line
    x, y, _ = (column[line] for column in pointing(collection, "").values())
    to_antenna = collection.axes[line] @ enu_axes(collection.origin) @ np.c_[x, y, np.cross(x, y)]
    centers = [
        {
            "Identifier": f"{side}{channel}",
            "ACFId": "antenna",
            "APCXYZ": offsets_m[channel] @ to_antenna,
        }
        for side, offsets_m in (
            ("Tx", collection.channels.transmit_offset_m),
            ("Rcv", collection.channels.receive_offset_m),
        )
        for channel in range(raw.channels)
    ]
    pattern = {
        "Identifier": "antenna",
        "FreqZero": collection.ramps[0].center_frequency_hz,
        "ArrayGPId": "beam",
        "ElemGPId": "element",
        "EBFreqShift": {"DCXSF": 0.0, "DCYSF": 0.0},
        "MLFreqDilation": {"DCXSF": 0.0, "DCYSF": 0.0},
        "GainBSPoly": np.zeros(1),
        "AntPolRef": POLARIZATION,
    }
    return {
        "NumACFs": 1,
        "NumAPCs": len(centers),
        "NumAPATs": 1,
        "AntCoordFrame": [{"Identifier": "antenna"}],
        "AntPhaseCenter": centers,
        "AntPattern": [pattern],
    }
