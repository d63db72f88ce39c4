"""Compensated Phase History Data (CPHD 1.1.0), in the frequency domain."""

import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
from lxml import etree
from sarkit import cphd

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.data.recording import Recording
from processing.readers.cphd.beats import ramp_parts
from processing.readers.cphd.container import (
    MARKINGS,
    SAMPLE,
    as_table,
    blocks,
    in_order,
    layout_of,
    write_signal,
)
from processing.readers.cphd.extras import PREFIX, extra_columns, extra_parameters
from processing.readers.cphd.signal import PhaseHistory, srp_range
from processing.writers.angles import wrapped
from processing.writers.phase_history.collection import DWELL_IDS, Collection, dwell_xml

_NAMESPACE = "http://api.nsgreg.nga.mil/schema/cphd/1.1.0"
_OVERSAMPLING = 1.25  # of the swath: the consistency check requires 1.1 and recommends 1.2


def write_cphd(raw: Recording, path: Path, start: datetime) -> None:
    """Write a recording that has an origin. `start` is the UTC time at which time_s is zero."""
    collection = Collection(raw, start)
    histories = [PhaseHistory(ramp) for ramp in collection.ramps]
    if min(history.first_hz for history in histories) <= 0:
        raise SarsimError("the sweep comes so near to 0 Hz that CPHD's vectors would pass it")
    channels = [_pvps(collection, histories, channel) for channel in range(raw.channels)]
    count = _sample_count(histories[0], channels)
    for vectors in channels:
        vectors["SCSS"] = histories[0].step_hz(count)

    root = cphd.ElementWrapper(etree.Element(f"{{{_NAMESPACE}}}CPHD", nsmap={None: _NAMESPACE}))
    root.from_dict(_xml(collection, channels, count))
    times_s = [cphd.compute_t_ref_from_pvps(vectors[[0, -1]]) for vectors in channels]
    root["Dwell"] = dwell_xml(max(t[0] for t in times_s), min(t[1] for t in times_s))
    tree = root.elem.getroottree()
    root["ReferenceGeometry"] = wrapped(cphd.compute_reference_geometry(tree, channels[0]))

    with path.open("w+b") as file:
        writer = cphd.Writer(file, cphd.Metadata(xmltree=tree))
        for channel, vectors in enumerate(channels):
            writer.write_pvp(str(channel), in_order(vectors, cphd.get_pvp_dtype(tree)))
        signal = _signal(collection, histories, channels, count)
        write_signal(file, cphd, signal, raw.channels * raw.lines)


def _pvps(collection: Collection, histories: list[PhaseHistory], channel: int) -> np.ndarray:
    """The per-vector parameters (PVPs) of a channel. The caller fills in the sample spacing SCSS.

    A vector's transmit time is that at which the centre of its band was sent.
    """
    raw, by_line = collection.raw, collection.by_line
    low_hz, high_hz = (by_line([history.band_hz[i] for history in histories]) for i in (0, 1))
    center_hz = (low_hz + high_hz) / 2
    sweeps: list[Any] = collection.ramps if raw.dechirped else [raw]
    rate = by_line([sweep.chirp_rate_hz_per_s for sweep in sweeps])
    sent_s = (center_hz - by_line([sweep.start_frequency_hz for sweep in sweeps])) / rate
    sent_s = (sent_s + collection.lag_s) * collection.moves

    transmitter, receiver = collection.antennas(channel)
    srp_m, transmitter_m = collection.to_ecef(collection.aim_m), transmitter.after(sent_s)
    outbound_m = np.linalg.norm(transmitter_m - srp_m, axis=1)
    two_way_delay_s = 2 * outbound_m / C
    for _ in range(2):  # the receiver moves while the echo is on its way
        two_way_delay_s = (
            outbound_m + np.linalg.norm(receiver.after(sent_s + two_way_delay_s) - srp_m, axis=1)
        ) / C
    time_s = collection.time_s + collection.channel_delay_s(channel) + sent_s
    coupling = collection.moves * 2 / (C * rate)
    columns = {
        "TxTime": time_s,
        "TxPos": transmitter_m,
        "TxVel": transmitter.velocity_m_s,
        "RcvTime": time_s + two_way_delay_s,
        "RcvPos": receiver.after(sent_s + two_way_delay_s),
        "RcvVel": receiver.velocity_m_s,
        "SRPPos": srp_m,
        "aFRR1": coupling * center_hz,
        "aFRR2": coupling,
        "FX1": low_hz,
        "FX2": high_hz,
        "TOA1": 2 * collection.swath_m[0] / C - two_way_delay_s,
        "TOA2": 2 * collection.swath_m[1] / C - two_way_delay_s,
        "SC0": by_line([history.first_hz for history in histories]),
    }
    columns |= {name: np.zeros(raw.lines) for name in ("aFDOP", "TDTropoSRP", "SCSS")}
    if not collection.valid.all():
        columns["SIGNAL"] = collection.valid.astype(np.int64)
    vectors = as_table(columns | extra_columns(collection.ramps[0].recording))
    vectors["aFDOP"] = collection.moves * -2 / C * srp_range(vectors)[1]
    return vectors


def _sample_count(history: PhaseHistory, channels: list[np.ndarray]) -> int:
    """The samples in a vector: enough that its FFT, centred on the SRP, oversamples the swath."""
    largest_toa_s = max(
        np.abs(vectors[end]).max() for vectors in channels for end in ("TOA1", "TOA2")
    )
    least = max(_OVERSAMPLING * 2 * largest_toa_s / history.beats.step_s, len(history.beats.bins))
    return scipy.fft.next_fast_len(math.ceil(least))


def _signal(
    collection: Collection, histories: list[PhaseHistory], channels: list[np.ndarray], count: int
) -> Iterator[np.ndarray]:
    """The signal array in blocks of vectors, one channel after another."""
    for channel, vectors in enumerate(channels):
        for lines in blocks(len(vectors), max(count, collection.raw.samples.shape[2])):
            block = np.empty((lines.stop - lines.start, count), np.complex64)
            for history in histories:
                part, rows = ramp_parts(history.ramp, lines)
                if len(rows):
                    samples = collection.read(history.ramp, part, channel)
                    block[rows] = history.signal(samples, part, vectors[lines][rows], count)
            yield block


def _fixed(vectors: np.ndarray, suffix: str = "") -> dict[str, bool]:
    """The flags that say whether the band, the swath and the SRP are the same in every vector."""
    groups = {"FX": ("FX1", "FX2"), "TOA": ("TOA1", "TOA2"), "SRP": ("SRPPos",)}
    return {
        f"{group}Fixed{suffix}": all((vectors[name] == vectors[name][0]).all() for name in names)
        for group, names in groups.items()
    }


def _xml(collection: Collection, channels: list[np.ndarray], count: int) -> dict[str, Any]:
    """The XML, apart from the Dwell and ReferenceGeometry blocks, which sarkit helps to compute."""
    all_vectors, lines = np.concatenate(channels), collection.raw.lines
    layout = layout_of(all_vectors)
    added = [{"Name": name} | layout.pop(name) for name in list(layout) if name.startswith(PREFIX)]
    return {
        "CollectionID": {
            "CollectorName": "sarsim",
            "CoreName": f"{collection.start:%Y%m%dT%H%M%S}",
            "CollectType": "MONOSTATIC",
            "RadarMode": collection.mode,
            **MARKINGS,
        },
        "Global": {
            "DomainType": "FX",
            "SGN": -1,
            "Timeline": {
                "CollectionStart": collection.start,
                "TxTime1": all_vectors["TxTime"].min(),
                "TxTime2": all_vectors["TxTime"].max(),
            },
            "FxBand": {"FxMin": all_vectors["FX1"].min(), "FxMax": all_vectors["FX2"].max()},
            "TOASwath": {"TOAMin": all_vectors["TOA1"].min(), "TOAMax": all_vectors["TOA2"].max()},
        },
        "SceneCoordinates": collection.scene_xml(),
        "Data": {
            "SignalArrayFormat": "CF8",
            "NumBytesPVP": all_vectors.itemsize,
            "NumCPHDChannels": len(channels),
            "Channel": [
                {
                    "Identifier": str(channel),
                    "NumVectors": lines,
                    "NumSamples": count,
                    "SignalArrayByteOffset": channel * lines * count * SAMPLE.itemsize,
                    "PVPArrayByteOffset": channel * lines * all_vectors.itemsize,
                }
                for channel in range(len(channels))
            ],
            "NumSupportArrays": 0,
        },
        "Channel": {
            "RefChId": "0",
            **_fixed(all_vectors, "CPHD"),
            "Parameters": [_channel_xml(collection, *channel) for channel in enumerate(channels)],
        },
        "PVP": layout | {"AddedPVP": added},
        "ProductInfo": {"Parameter": extra_parameters(collection.ramps[0])},
    }


def _channel_xml(collection: Collection, channel: int, vectors: np.ndarray) -> dict[str, Any]:
    low_hz, high_hz = vectors["FX1"].min(), vectors["FX2"].max()
    return {
        "Identifier": str(channel),
        "RefVectorIndex": collection.reference_line,
        **_fixed(vectors),
        "Polarization": {"TxPol": "UNSPECIFIED", "RcvPol": "UNSPECIFIED"},
        "FxC": (low_hz + high_hz) / 2,
        "FxBW": high_hz - low_hz,
        "TOASaved": vectors["TOA2"].max() - vectors["TOA1"].min(),
        "DwellTimes": DWELL_IDS,
    } | ({} if collection.valid.all() else {"SignalNormal": False})
