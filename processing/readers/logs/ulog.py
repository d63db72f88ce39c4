"""PX4 ULog files: a position topic, `vehicle_attitude`, and the GNSS receiver's UTC time."""

import contextlib
import io
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.readers.logs.clock import DAY_S
from processing.readers.logs.readings import NO_FIX, Readings, Skipped, as_table

MAGIC = b"ULog\x01\x12\x35"
MAX_ULOG_BYTES = 1e9  # the chosen topics are held in memory

_RECEIVERS = ("vehicle_gps_position", "sensor_gps")
_POSITIONS = ("vehicle_global_position", *_RECEIVERS)
_TOPICS = [*_POSITIONS, "vehicle_attitude"]
_MAX_FIELDS = 2**16  # a message's size is a uint16
_FIX_3D = 3  # PX4's fix_type for a three-dimensional fix

Topic = dict[str, np.ndarray]


def read_ulog(path: Path, topic: str | None) -> Readings:
    """Read the positions from `topic`, or else from the first position topic that was logged."""
    refuse_above(path.stat().st_size, MAX_ULOG_BYTES, "bytes of ULog", "cut it to the flight")
    topics = _load(path)
    wanted = [topic] if topic else _POSITIONS
    name = next((name for name in wanted if name in topics), None)
    if name is None:
        others = ", ".join(topics) or "no position or attitude"
        raise SarsimError(f"no topic {' or '.join(wanted)} was logged; it has {others}")
    try:
        with np.errstate(invalid="ignore"):
            return _readings(topics, name)
    except KeyError as error:
        raise SarsimError(f"{name} or vehicle_attitude lacks the field {error}") from None


def _readings(topics: dict[str, Topic], name: str) -> Readings:
    position, attitude, boot_us = topics[name], topics.get("vehicle_attitude"), _boot_us(topics)
    coordinates, datum = _coordinates(position)
    time_us = _sampled_us(position)
    fixed = np.isfinite(coordinates).all(axis=1) & coordinates[:, :2].any(axis=1)
    for flag, least in (("fix_type", _FIX_3D), ("lat_lon_valid", 1), ("alt_valid", 1)):
        fixed &= position.get(flag, least) >= least
    # The receiver's own time is free of the serial link's jitter.
    if boot_us is not None and "time_utc_usec" in position:
        utc_us = position["time_utc_usec"].astype(float)
        time_us = np.where(utc_us > 0, utc_us - boot_us, time_us)
    skipped = Skipped()
    if not fixed.all():
        skipped.add(NO_FIX, f"message {np.argmin(fixed) + 1} of {name}", int((~fixed).sum()))
    day, zero_us = (np.nan, 0.0) if boot_us is None else divmod(boot_us, DAY_S * 1e6)
    return Readings(
        day=np.full(fixed.sum(), day),
        second=(time_us[fixed] + zero_us) / 1e6,
        coordinates=as_table(coordinates[fixed], skipped),
        time_scale="relative" if boot_us is None else "utc",
        datum=datum,
        chosen=name,
        attitude_deg=None if attitude is None else _angles_deg(attitude),
        attitude_second=None if attitude is None else (_sampled_us(attitude) + zero_us) / 1e6,
        skipped=skipped,
    )


def _sampled_us(topic: Topic) -> np.ndarray:
    """When each message was sampled, or else published, in microseconds since boot."""
    sampled = topic.get("timestamp_sample", topic["timestamp"])
    return np.where(sampled > 0, sampled, topic["timestamp"]).astype(float)


def _boot_us(topics: dict[str, Topic]) -> float | None:
    """When the autopilot started, in microseconds of Unix time."""
    for receiver in (topics[name] for name in _RECEIVERS if name in topics):
        utc_us = receiver.get("time_utc_usec", np.zeros(1)).astype(float)
        if (known := (utc_us > 0) & (receiver.get("fix_type", _FIX_3D) >= _FIX_3D)).any():
            own_us = receiver["timestamp"].astype(float)
            own_us += receiver.get("timestamp_time_relative", 0)
            return float(np.median((utc_us - own_us)[known]))
    return None


def _coordinates(topic: Topic) -> tuple[np.ndarray, str]:
    """Latitude, longitude and height (n, 3), and the height datum. PX4 versions differ in names."""
    if "latitude_deg" in topic:
        names = "latitude_deg", "longitude_deg", "altitude_ellipsoid_m"
    else:
        names = "lat", "lon", "alt_ellipsoid" if "alt_ellipsoid" in topic else "alt"
    columns = [  # as integers, they count 10⁻⁷ degrees and millimetres
        topic[name].astype(float) * (step if topic[name].dtype.kind == "i" else 1.0)
        for name, step in zip(names, (1e-7, 1e-7, 1e-3), strict=True)
    ]
    return np.column_stack(columns), "geoid" if names[2] == "alt" else "ellipsoid"


def _angles_deg(attitude: Topic) -> np.ndarray:
    """(n, 3): roll, pitch and heading, or NaN where the quaternion is not a rotation.

    PX4 logs Hamilton quaternions, scalar first, that turn forward-right-down to north-east-down.
    """
    w, x, y, z = (attitude[f"q[{index}]"].astype(float) for index in range(4))
    sideways, upright = 2 * (w * x + y * z), w * w - x * x - y * y + z * z
    angles = [
        np.arctan2(sideways, upright),
        np.arctan2(2 * (w * y - x * z), np.hypot(sideways, upright)),
        np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    ]
    is_rotation = np.abs(w * w + x * x + y * y + z * z - 1) < 0.1
    return np.where(is_rotation, np.degrees(angles), np.nan).T


class _File(io.BufferedReader):
    """A file that stops pyulog from looping for ever on a truncated log.

    After a damaged message, pyulog seeks back by that message's stated length. If the end of the
    file cut the message short, it can return to the same place again and again.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size, self._steps_back = path.stat().st_size, Counter[int]()

    def seek(self, offset: int, whence: int = 0, /) -> int:
        if self.tell() >= self._size:
            self._steps_back[offset] += 1
            if self._steps_back[offset] > 20:
                raise EOFError("its last message runs past the end")
        return super().seek(offset, whence)


def _load(path: Path) -> dict[str, Topic]:
    """Load the first instance of each topic that is needed."""
    try:
        from pyulog import ULog
    except ImportError:
        raise SarsimError('ULog files need the extra `logs`: pip install ".[logs]"') from None
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints what it steps over
            with _File(path) as file:
                _check_formats(ULog(file, parse_header_only=True).message_formats)
            with _File(path) as file:
                logged = ULog(file, _TOPICS).data_list
    except Exception as error:  # pyulog raises many kinds on a damaged file
        raise SarsimError(f"damaged, or not a ULog file: {error}") from None
    return {data.name: data.data for data in sorted(logged, key=lambda data: -data.multi_id)}


def _check_formats(formats: dict[str, Any]) -> None:
    """Refuse message formats with more fields than a message can hold.

    pyulog makes an object for every element of a nested array, so a damaged header could exhaust
    the memory.
    """

    @cache
    def fields(name: str) -> int:
        listed = formats[name].fields if name in formats else ()
        return max(1, sum(max(count, 1) * fields(kind) for kind, count, _ in listed))

    if any(fields(name) > _MAX_FIELDS for name in formats):
        raise ValueError("a topic has more fields than a message can hold")
