"""The XML of a SICD (NGA.STND.0024, version 1.3.0), block by block."""

import itertools
import re
from datetime import UTC, datetime
from typing import Any

import numpy as np
import sarkit.sicd
from lxml import etree
from numpy.polynomial import polynomial

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.geodesy import enu_axes, local_to_ecef, local_to_geodetic
from processing.data.image import Image
from processing.focus.windows import Window
from processing.writers.angles import wrapped
from processing.writers.sicd.layout import Axis, Layout
from processing.writers.sicd.radiometry import scale_factors

NAMESPACE = "urn:SICD:1.3.0"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_WINDOW_NAMES = {"none": "UNIFORM", "hann": "HANNING"}
_CORNER_TOLERANCE = 0.049  # of the diagonal: sicdcheck holds corners within 5 % of a parallelogram

Block = dict[str, Any]


def sicd_xml(layout: Layout, channel: int, start: datetime, notes: list[str]) -> Any:
    """The whole XML tree. The notes are stored as parameters of CollectionInfo."""
    image, duration_s = layout.image, float(layout.aperture.time_s[-1])
    assert image.origin
    band_hz = _band_hz(image)
    times_s = [node.support.time_s for node in layout.nodes]
    time_poly = layout.fit(times_s, layout.center.support.time_s, 1e-4 * duration_s)
    spotlight = time_poly.size == 1
    path = layout.path @ enu_axes(image.origin)
    path[0] = local_to_ecef(layout.path[0], image.origin)
    corners = local_to_geodetic(_corners_m(layout), image.origin)
    row, column = (_direction(layout, axis) for axis in layout.axes)

    tree = etree.ElementTree(etree.Element(f"{{{NAMESPACE}}}SICD", nsmap={None: NAMESPACE}))
    sicd = sarkit.sicd.ElementWrapper(tree.getroot())
    sicd["CollectionInfo"] = {
        "CollectorName": "UNKNOWN",
        "CoreName": f"SARSIM_{start:%Y%m%dT%H%M%S}",
        "CollectType": "MONOSTATIC",
        "RadarMode": {"ModeType": "SPOTLIGHT" if spotlight else "STRIPMAP"},
        "Classification": "UNCLASSIFIED",
        "Parameter": [("EXPORT_NOTE", _text(note)) for note in notes],
    }
    sicd["ImageCreation"] = {"Application": "sarsim", "DateTime": datetime.now(UTC)}
    sicd["ImageData"] = _image_data(layout)
    sicd["GeoData"] = _geo_data(layout, corners)
    sicd["Grid"] = {
        "ImagePlane": "GROUND" if image.on_ground else "SLANT",
        "Type": "PLANE" if image.on_ground else "RGZERO",
        "TimeCOAPoly": time_poly,
        "Row": row,
        "Col": column,
    }
    sicd["Timeline"] = {"CollectStart": start, "CollectDuration": duration_s}
    sicd["Position"] = {"ARPPoly": path}
    sicd["RadarCollection"] = {
        "TxFrequency": {"Min": band_hz[0], "Max": band_hz[1]},
        "TxPolarization": "UNKNOWN",
        "RcvChannels": {
            "@size": image.channels,
            "ChanParameters": [
                {"@index": n + 1, "TxRcvPolarization": "UNKNOWN"} for n in range(image.channels)
            ],
        },
        "Area": {"Corner": corners},
    }
    sicd["ImageFormation"] = _formation(layout, channel, band_hz)
    if factors := scale_factors(layout):
        sicd["Radiometric"] = factors
    if not image.on_ground:
        sicd["RMA"] = _range_migration(layout, None if spotlight else column["DeltaKCOAPoly"])
    sicd["SCPCOA"] = wrapped(sarkit.sicd.compute_scp_coa(tree))
    return tree


def _band_hz(image: Image) -> np.ndarray:
    """The lowest and highest frequency transmitted, from the sweep's start to its last sample."""
    assert image.center_frequency_hz and image.bandwidth_hz
    early_hz = (image.chirp_rate_hz_per_s or 0.0) * (image.first_sample_time_s or 0.0)
    sampled_hz = image.center_frequency_hz + np.array([-0.5, 0.5]) * image.bandwidth_hz
    return sampled_hz - [max(early_hz, 0), min(early_hz, 0)]


def _text(text: str) -> str:
    """The text, with each character that XML forbids replaced."""
    return _NOT_XML.sub("\ufffd", text)


def _image_data(layout: Layout) -> Block:
    rows, columns = layout.axes
    size = {"NumRows": len(rows.kept), "NumCols": len(columns.kept)}
    return size | {
        "PixelType": "RE32F_IM32F",
        "FirstRow": 0,
        "FirstCol": 0,
        "FullImage": size,
        "SCPPixel": [rows.center, columns.center],
    }


def _geo_data(layout: Layout, corners: np.ndarray) -> Block:
    origin, point_m = layout.image.origin, layout.center.point_m
    assert origin
    return {
        "EarthModel": "WGS_84",
        "SCP": {"ECF": local_to_ecef(point_m, origin), "LLH": local_to_geodetic(point_m, origin)},
        "ImageCorners": corners[:, :2],
    }


def _corners_m(layout: Layout) -> np.ndarray:
    """(4, 3): the corners of the image on the ground, in the local frame.

    If the true corners are too far from a parallelogram for sicdcheck, those of a linear projection
    from the slant plane are given.
    """
    image, (rows, columns), center = layout.image, layout.axes, layout.center
    ends = [0, 0, -1, -1], [0, -1, -1, 0]
    indices = np.empty((4, 2), int)
    for axis, picks in zip(layout.axes, ends, strict=True):
        indices[:, axis.source] = [axis.kept[pick] for pick in picks]
    true_m = np.array([image.ground_points_m(index[:1], index[1:])[0, 0] for index in indices])
    if image.on_ground:
        return true_m
    normal = np.cross(rows.direction, columns.direction)
    offsets_m = np.outer(rows.places_m[ends[0]], rows.direction)
    offsets_m += np.outer(columns.places_m[ends[1]], columns.direction)
    linear_m = center.point_m + offsets_m - np.outer(offsets_m[:, 2] / normal[2], normal)
    diagonal_m = max(np.linalg.norm(a - b) for a, b in itertools.combinations(true_m, 2))
    near = np.linalg.norm(true_m - linear_m, axis=1).max() < _CORNER_TOLERANCE * diagonal_m
    return true_m if near else linear_m


def _direction(layout: Layout, axis: Axis) -> Block:
    """The Grid/Row or Grid/Col block: an axis's direction, sampling and spectrum."""
    assert layout.image.origin
    band, carrier, offset = axis.band, layout.carrier(axis), layout.spectrum_center(axis)
    offset[0, 0] -= carrier
    # SICD finds the limits of the spectrum at the image's corners. If the spectrum wraps around,
    # they are those of the whole sampled band.
    rows, columns = (each.places_m[[0, -1]] for each in layout.axes)
    corners = polynomial.polygrid2d(rows, columns, offset)
    low, high = corners.min() - band.width / 2, corners.max() + band.width / 2
    if max(-low, high) > 0.5 / axis.step_m:
        low, high = -0.5 / axis.step_m, 0.5 / axis.step_m
    return {
        "UVectECF": axis.direction @ enu_axes(layout.image.origin),
        "SS": axis.step_m,
        "ImpRespWid": band.response_m,
        "Sgn": -1,
        "ImpRespBW": band.width,
        "KCtr": carrier,
        "DeltaK1": low,
        "DeltaK2": high,
        "DeltaKCOAPoly": offset,
        "WgtType": _weighting(band.window),
        "WgtFunct": band.weights[:: axis.sign],
    }


def _weighting(window: Window | None) -> Block:
    """The WgtType block, which names the window."""
    if window is None:
        return {"WindowName": "UNKNOWN"}
    name, _, level = window.name.partition(":")
    taylor = [("NBAR", str(len(window.cosines))), ("SLL", f"-{level}")]
    return {"WindowName": _WINDOW_NAMES.get(name, name.upper()), "Parameter": taylor * bool(level)}


def _formation(layout: Layout, channel: int, band_hz: np.ndarray) -> Block:
    """The ImageFormation block."""
    image = layout.image
    autofocused = image.contrast is not None and image.contrast[0] != image.contrast[1]
    notes = [("NOTE", _text(note)) for note in (image.notes or "").splitlines()]
    return {
        "RcvChanProc": {"NumChanProc": 1, "ChanIndex": [channel + 1]},
        "TxRcvPolarizationProc": "UNKNOWN",
        "TStartProc": 0.0,
        "TEndProc": float(layout.aperture.time_s[-1]),
        "TxFrequencyProc": {"MinProc": band_hz[0], "MaxProc": band_hz[1]},
        "ImageFormAlgo": "OTHER" if image.on_ground else "RMA",
        "STBeamComp": "NO",
        "ImageBeamComp": "NO" if image.calibration == "none" else "SV",
        "AzAutofocus": "SV" if autofocused else "NO",
        "RgAutofocus": "NO",
        "Processing": [
            {"Type": _text(image.algorithm or "unknown"), "Applied": True, "Parameter": notes}
        ],
    }


def _range_migration(layout: Layout, column_offset: np.ndarray | None) -> Block:
    """The RMA block, for imaging near closest approach (INCA) from a straight, steady track."""
    image, start_m, velocity = layout.image, layout.path[0], layout.path[1]
    closest_s = (layout.center.point_m - start_m) @ velocity / (velocity @ velocity)
    columns_m_s = float(velocity @ layout.axes[1].direction)
    inca = {
        "TimeCAPoly": np.array([closest_s, 1 / columns_m_s]),
        "R_CA_SCP": float(image.closest_range_m(layout.center.point_m)),
        "FreqZero": layout.carrier(layout.axes[0]) * C / 2,
        "DRateSFPoly": np.ones((1, 1)),
    }
    if column_offset is not None:
        inca |= {"DopCentroidPoly": column_offset * columns_m_s, "DopCentroidCOA": True}
    algorithm = "OMEGA_K" if image.algorithm == "omega-k" else "RG_DOP"
    return {"RMAlgoType": algorithm, "ImageType": "INCA", "INCA": inca}
