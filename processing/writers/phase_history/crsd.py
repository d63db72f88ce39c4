"""Compensated Radar Signal Data (CRSD 1.0): the sweeps as they were transmitted and received."""

import math
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree
from sarkit import crsd

from processing.core.errors import SarsimError
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.readers.cphd.container import (
    MARKINGS,
    SAMPLE,
    as_table,
    blocks,
    in_order,
    layout_of,
    write_signal,
)
from processing.writers.angles import wrapped
from processing.writers.phase_history.collection import DWELL_IDS, Collection, dwell_xml
from processing.writers.phase_history.crsd_antenna import (
    POLARIZATION,
    antenna_xml,
    pointing,
    support_arrays,
    support_xml,
)
from processing.writers.phase_history.crsd_signal import Sampling

_NAMESPACE = "http://api.nsgreg.nga.mil/schema/crsd/1.0"
_LONGEST_SWEEP_S = 1.0  # stepped-frequency data is stored as a sweep of one step a second
# Lines with no time_s are put this many sweeps apart, so that the radar hardly moves during one.
_STOP_AND_GO_SWEEPS = 1000
_PLACEHOLDERS = "polarization, radiated intensity, irradiance and noise power are not known"


def write_crsd(raw: Recording, path: Path, start: datetime) -> None:
    """Write a recording that has an origin. `start` is the UTC time at which time_s is zero."""
    collection = Collection(raw, start, _stop_and_go_period_s(raw))
    sampling = Sampling(collection)
    sequences = [_ppps(collection, sampling, channel) for channel in range(raw.channels)]
    channels = [_pvps(collection, sampling, channel) for channel in range(raw.channels)]
    support = support_arrays(raw)

    root = crsd.ElementWrapper(etree.Element(f"{{{_NAMESPACE}}}CRSDsar", nsmap={None: _NAMESPACE}))
    root.from_dict(_xml(collection, sampling, sequences, channels, support))
    tree = root.elem.getroottree()
    with np.errstate(divide="ignore", invalid="ignore"):  # sarkit divides by the bistatic angle
        root["ReferenceGeometry"] = wrapped(
            crsd.compute_reference_geometry(tree, pvps=channels[0], ppps=sequences[0])
        )

    with path.open("w+b") as file:
        writer = crsd.Writer(file, crsd.Metadata(xmltree=tree))
        for name, array in support.items():
            writer.write_support_array(name, array)
        for channel, (pulses, vectors) in enumerate(zip(sequences, channels, strict=True)):
            writer.write_ppp(str(channel), in_order(pulses, crsd.get_ppp_dtype(tree)))
            writer.write_pvp(str(channel), in_order(vectors, crsd.get_pvp_dtype(tree)))
        signal = (
            sampling.signal(lines, channel)
            for channel in range(raw.channels)
            for lines in blocks(raw.lines, raw.samples.shape[2])
        )
        write_signal(file, crsd, signal, raw.channels * raw.lines)


def _stop_and_go_period_s(raw: Recording) -> float:
    """The time between lines to state for a recording that has no time_s."""
    if raw.time_s is not None or not raw.dechirped:
        return 1.0
    sweep_s = raw.sweep_duration_s or raw.first_sample_time_s + ramps_of(raw)[0].duration_s
    if sweep_s > _LONGEST_SWEEP_S:
        raise SarsimError(
            f"CRSD holds raw sweeps, and these lines of {sweep_s:g} s with no time_s are frequency "
            'samples: use `format="cphd"`'
        )
    return math.ceil(_STOP_AND_GO_SWEEPS * sweep_s)


def _int_frac(large: np.ndarray, small: np.ndarray | float = 0.0) -> np.ndarray:
    """The sum in CRSD's integer-and-fraction form, with none of the small part's digits lost."""
    whole = np.floor(large)
    carry, fraction = np.divmod(large - whole + small, 1)
    full = fraction >= 1
    return as_table({"Int": (whole + carry + full).astype(np.int64), "Frac": fraction * ~full})


def _seconds(time: np.ndarray) -> np.ndarray:
    return time["Int"] + time["Frac"]


def _band_hz(sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest frequency of each line. Both ramps of a triangle have the same."""
    ends_hz = sampling.start_hz[0] + sampling.rate[0] * np.array([0, sampling.duration_s])
    return np.full_like(sampling.rate, ends_hz.min()), np.full_like(sampling.rate, ends_hz.max())


def _ppps(collection: Collection, sampling: Sampling, channel: int) -> np.ndarray:
    """The per-pulse parameters (PPPs). The radar's internal delay is added to the transmit time."""
    lines, middle_s = collection.raw.lines, sampling.duration_s / 2
    antenna, sent_s = collection.antennas(channel)[0], middle_s + collection.lag_s
    time = _int_frac(collection.time_s, collection.channel_delay_s(channel) + sent_s)
    low_hz, high_hz = _band_hz(sampling)
    columns = {
        "TxTime": time,
        "TxPos": antenna.after(sent_s),
        "TxVel": antenna.velocity_m_s,
        "FX1": low_hz,
        "FX2": high_hz,
        "TXmt": np.full(lines, min(sampling.duration_s, np.diff(_seconds(time)).min())),
        "PhiX0": _int_frac((sampling.start_hz + sampling.rate * middle_s / 2) * middle_s),
        "FxFreq0": sampling.start_hz + sampling.rate * middle_s,
        "FxRate": sampling.rate,
        "TxRadInt": np.ones(lines),
        "FxResponseIndex": np.zeros(lines, np.int64),
    }
    return as_table(columns | pointing(collection, "Tx"))


def _pvps(collection: Collection, sampling: Sampling, channel: int) -> np.ndarray:
    """The per-vector parameters (PVPs)."""
    lines, antenna = collection.raw.lines, collection.antennas(channel)[1]
    low_hz, high_hz = _band_hz(sampling)
    delay_s = collection.channel_delay_s(channel)
    columns = {
        "RcvStart": _int_frac(collection.time_s, delay_s + sampling.receive_start_s),
        "RcvPos": antenna.after(sampling.receive_start_s),
        "RcvVel": antenna.velocity_m_s,
        "FRCV1": low_hz,
        "FRCV2": high_hz,
        "RefPhi0": _int_frac(sampling.reference_cycles),
        "RefFreq": sampling.reference_hz,
        "DFIC0": np.zeros(lines),
        "FICRate": sampling.mixer_rate,
        "SIGNAL": collection.valid.astype(np.int64),
        "AmpSF": np.ones(lines),
        "DGRGC": np.zeros(lines),
        "TxPulseIndex": np.arange(lines, dtype=np.int64),
    }
    return as_table(columns | pointing(collection, "Rcv"))


def _xml(
    collection: Collection,
    sampling: Sampling,
    sequences: list[np.ndarray],
    channels: list[np.ndarray],
    support: dict[str, np.ndarray],
) -> dict[str, Any]:
    """The XML, apart from the ReferenceGeometry block, which sarkit computes from it."""
    sent_s = np.array([_seconds(pulses["TxTime"][[0, -1]]) for pulses in sequences])
    received_s = np.array([_seconds(vectors["RcvStart"][[0, -1]]) for vectors in channels])
    low_hz, high_hz = sequences[0]["FX1"][0], sequences[0]["FX2"][0]
    sensor = {"SensorName": "sarsim", "EventName": f"{collection.start:%Y%m%dT%H%M%S}"}
    sending = [_sequence_xml(collection, *sequence) for sequence in enumerate(sequences)]
    receiving = [
        _channel_xml(collection, sampling, vectors, sequence)
        for vectors, sequence in zip(channels, sending, strict=True)
    ]
    return {
        "ProductInfo": {
            "ProductName": sensor["EventName"],
            **MARKINGS,
            "Parameter": [("sarsim_placeholders", _PLACEHOLDERS)],
        },
        "SARInfo": {"CollectType": "MONOSTATIC", "RadarMode": collection.mode},
        "TransmitInfo": sensor,
        "ReceiveInfo": sensor,
        "Global": {
            "CollectionRefTime": collection.start,
            "Transmit": {
                "TxTime1": sent_s.min(),
                "TxTime2": sent_s.max(),
                "FxMin": low_hz,
                "FxMax": high_hz,
            },
            "Receive": {
                "RcvStartTime1": received_s.min(),
                "RcvStartTime2": received_s.max(),
                "FrcvMin": low_hz,
                "FrcvMax": high_hz,
            },
        },
        "SceneCoordinates": collection.scene_xml(),
        "Data": _sizes_xml(sequences, channels, sampling.count, support),
        "TxSequence": {"RefTxId": "0", "TxWFType": "LFM", "Parameters": sending},
        "Channel": {"RefChId": "0", "Parameters": receiving},
        "DwellPolynomials": dwell_xml(sent_s[:, 0].max(), sent_s[:, 1].min()),
        "SupportArray": support_xml(support, low_hz, high_hz),
        "PPP": layout_of(sequences[0]),
        "PVP": layout_of(channels[0]),
        "Antenna": antenna_xml(collection),
    }


def _sizes_xml(
    sequences: list[np.ndarray],
    channels: list[np.ndarray],
    count: int,
    support: dict[str, np.ndarray],
) -> dict[str, Any]:
    """The Data block: the size and the offset of each array in the file."""
    offsets = np.cumsum([0, *(array.nbytes for array in support.values())]).tolist()
    arrays = [
        {
            "SAId": name,
            "NumRows": array.shape[0],
            "NumCols": array.shape[1],
            "BytesPerElement": array.itemsize,
            "ArrayByteOffset": offset,
        }
        for (name, array), offset in zip(support.items(), offsets, strict=False)
    ]
    return {
        "Support": {"NumSupportArrays": len(arrays), "SupportArray": arrays},
        "Transmit": {
            "NumBytesPPP": sequences[0].itemsize,
            "NumTxSequences": len(sequences),
            "TxSequence": [
                {"TxId": str(i), "NumPulses": len(pulses), "PPPArrayByteOffset": i * pulses.nbytes}
                for i, pulses in enumerate(sequences)
            ],
        },
        "Receive": {
            "SignalArrayFormat": "CF8",
            "NumBytesPVP": channels[0].itemsize,
            "NumCRSDChannels": len(channels),
            "Channel": [
                {
                    "ChId": str(i),
                    "NumVectors": len(vectors),
                    "NumSamples": count,
                    "SignalArrayByteOffset": i * len(vectors) * count * SAMPLE.itemsize,
                    "PVPArrayByteOffset": i * vectors.nbytes,
                }
                for i, vectors in enumerate(channels)
            ],
        },
    }


def _reference_point_xml(collection: Collection, table: np.ndarray, side: str) -> dict[str, Any]:
    """The reference point, and the polarisation toward it, for the side "Tx" or "Rcv"."""
    aim_m, row = collection.aim_m[collection.reference_line], table[collection.reference_line]
    point_m = collection.to_ecef(aim_m)
    values = crsd.compute_h_v_pol_parameters(
        *(row[side + name] for name in ("Pos", "ACX", "ACY")),
        point_m,
        1 if side == "Tx" else -1,
        *POLARIZATION.values(),
    )
    polarization = dict(zip(("AmpH", "AmpV", "PhaseH", "PhaseV"), values, strict=True))
    return {
        f"{side}APATId": "antenna",
        f"{side}RefPoint": {"ECF": point_m, "IAC": aim_m[:2]},
        f"{side}Polarization": {"PolarizationID": "X"} | polarization,
        f"{side}RefLAtm": 0.0,
    }


def _sequence_xml(collection: Collection, channel: int, pulses: np.ndarray) -> dict[str, Any]:
    """The parameters of one channel's transmit sequence."""
    first, last = pulses[0], pulses[-1]
    return _reference_point_xml(collection, pulses, "Tx") | {
        "Identifier": str(channel),
        "RefPulseIndex": collection.reference_line,
        "FxResponseId": "response",
        "FxBWFixed": True,
        "FxC": (first["FX1"] + first["FX2"]) / 2,
        "FxBW": first["FX2"] - first["FX1"],
        "TXmtMin": first["TXmt"],
        "TXmtMax": first["TXmt"],
        "TxTime1": _seconds(first["TxTime"]),
        "TxTime2": _seconds(last["TxTime"]),
        "TxAPCId": f"Tx{channel}",
        "TxRefRadIntensity": first["TxRadInt"],
        "TxRadIntErrorStdDev": 0.0,
    }


def _channel_xml(
    collection: Collection, sampling: Sampling, vectors: np.ndarray, sequence: dict[str, Any]
) -> dict[str, Any]:
    """The parameters of one receive channel."""
    name, line = sequence["Identifier"], collection.reference_line
    return _reference_point_xml(collection, vectors, "Rcv") | {
        "Identifier": name,
        "RefVectorIndex": line,
        "RefFreqFixed": not np.ptp(vectors["RefFreq"]),
        "FrcvFixed": True,
        "SignalNormal": bool(collection.valid.all()),
        "F0Ref": vectors["RefFreq"][line],
        "Fs": sampling.sample_rate_hz,
        "BWInst": sampling.band_hz,
        "RcvStartTime1": _seconds(vectors["RcvStart"][0]),
        "RcvStartTime2": _seconds(vectors["RcvStart"][-1]),
        "FrcvMin": vectors["FRCV1"][0],
        "FrcvMax": vectors["FRCV2"][0],
        "RcvAPCId": f"Rcv{name}",
        "RcvRefIrradiance": 1.0,
        "RcvIrradianceErrorStdDev": 0.0,
        "PNCRSD": 0.0,
        "BNCRSD": sampling.band_hz / sampling.sample_rate_hz,
        "SARImage": {
            "TxId": name,
            "RefVectorPulseIndex": line,
            "TxPolarization": sequence["TxPolarization"],
            "DwellTimes": {"Polynomials": DWELL_IDS},
            "ImageArea": collection.area_xml,
        },
    }
