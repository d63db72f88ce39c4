"""From an image or a recording to a standard format: check the request, then hand it on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any

from processing.core.checks import checked_array, checked_index, checked_number
from processing.core.errors import SarsimError, choose
from processing.core.extras import require
from processing.core.frames import Origin
from processing.core.geodesy import origin_at
from processing.core.output import check_output, check_size, whole_file
from processing.core.textfiles import PathName
from processing.data.files.any_file import open_viewable
from processing.data.image import Image
from processing.data.layers import Layers
from processing.data.recording import Recording
from processing.readers.dems.rasters import Dem

IMAGE_FORMATS = "geotiff", "sicd"
FORMATS = *IMAGE_FORMATS, "cphd", "crsd"
PLACEHOLDER_START = datetime(2000, 1, 1, tzinfo=UTC)

_SUFFIXES = {name: name for name in FORMATS} | {
    "tif": "geotiff",
    "tiff": "geotiff",
    "nitf": "sicd",
    "ntf": "sicd",
}
_TAKEN_BY = {
    "--start": FORMATS[1:],
    "--channel": IMAGE_FORMATS,
    "--values": ("geotiff",),
    "--spacing-m": ("geotiff",),
    "--dem": ("geotiff",),
}

Source = Image | Recording | Layers
Place = Origin | Mapping[str, float] | tuple[float, float, float]


@dataclass(frozen=True)
class Exported:
    """The file that was written, and what was chosen or assumed for it."""

    path: Path
    format: str
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join([f"Wrote {self.path} as {self.format}", *self.notes])


def export(
    source: Image | Recording | Layers | PathName,
    output: PathName,
    *,
    format: str | None = None,
    origin: Place | None = None,
    start: datetime | str | None = None,
    channel: int | None = None,
    values: str | None = None,
    spacing_m: float | None = None,
    dem: Dem | Mapping[str, Any] | None = None,
    force: bool = False,
) -> Exported:
    """Write an image as GeoTIFF or SICD, layers as GeoTIFF, or a recording as CPHD or CRSD.

    format: "geotiff", "sicd", "cphd" or "crsd". By default, it follows from the output's suffix.
    origin: latitude, longitude and height of the local frame, in place of the source's own.
    start: when the recording began, in UTC unless it names a zone. By default, a placeholder.
    channel: of an image. By default, a GeoTIFF has a band for each, and a SICD holds the first.
    values: a GeoTIFF's power, in "db" (the default) or "linear".
    spacing_m: the side of a GeoTIFF's pixels. By default, fine enough to keep the resolution.
    dem: heights to project a slant image onto, for a GeoTIFF.
    force: replace an existing output.
    """
    output = check_output(output, force)
    format = _format_of(output, format)
    for flag, given in zip(_TAKEN_BY, (start, channel, values, spacing_m, dem), strict=True):
        if given is not None and format not in _TAKEN_BY[flag]:
            raise SarsimError(f"{flag} is for {', '.join(_TAKEN_BY[flag])}: drop it for {format}")
    require("geo" if format == "geotiff" else "sarkit", format)
    began = _start_of(start)
    if spacing_m is not None:
        spacing_m = checked_number("--spacing-m", spacing_m, 1e-6, 1e4)
    data, name = _opened(source, output)
    _check_kind(data, name, format)
    data, notes = _placed(data, name, origin)
    if start is None and format != "geotiff":
        notes.append(
            f"start: the placeholder {began:%Y-%m-%dT%H:%M:%SZ}; give the true one with --start"
        )
    if isinstance(data, Recording):
        _write_recording(data, output, format, began, force)
    elif isinstance(data, Layers):
        from processing.writers.geotiff import write_layers

        if (channel, values, dem) != (None,) * 3:
            raise SarsimError("--channel, --values and --dem are for images: drop them for layers")
        notes += write_layers(data, output, spacing_m, force)
    else:
        if channel is not None:
            checked_index("channel", channel, data.channels)
        if format == "geotiff":
            from processing.writers.geotiff import write_geotiff

            notes += write_geotiff(data, output, channel, values or "db", spacing_m, dem, force)
        else:
            from processing.writers.sicd.writer import write_sicd

            notes = write_sicd(data, output, channel or 0, began, notes, force)
    return Exported(output, format, tuple(notes))


def _write_recording(
    raw: Recording, output: Path, format: str, began: datetime, force: bool
) -> None:
    if format == "cphd":
        from processing.writers.phase_history.cphd import write_cphd as write
    else:
        from processing.writers.phase_history.crsd import write_crsd as write

    size_bytes = (8 if raw.iq else 4) * math.prod(raw.samples.shape)
    check_size(size_bytes, output, format, "export a shorter recording")
    with whole_file(output, force, size_bytes) as scratch:
        write(raw, scratch, _time_zero(raw, began))


def _time_zero(raw: Recording, began: datetime) -> datetime:
    try:
        return began - timedelta(seconds=0 if raw.time_s is None else raw.time_s[0])
    except OverflowError:
        raise SarsimError("time_s begins too far from zero to be counted in dates") from None


def _format_of(output: Path, format: str | None) -> str:
    if format is not None:
        return choose("format", format, FORMATS)
    if (suffix := output.suffix[1:].lower()) not in _SUFFIXES:
        raise SarsimError(f"{output} does not name a format: add --format {'|'.join(FORMATS)}")
    return _SUFFIXES[suffix]


def _start_of(start: datetime | str | None) -> datetime:
    if start is None:
        return PLACEHOLDER_START
    try:
        moment = start if isinstance(start, datetime) else datetime.fromisoformat(start)
    except (TypeError, ValueError):
        raise SarsimError(f"--start {start!r} must read like 2024-05-17T09:30:00Z") from None
    if not 1900 <= moment.year <= 9000:
        raise SarsimError(f"--start must lie in the years 1900 to 9000, not in {moment.year}")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _opened(source: Source | PathName, output: Path) -> tuple[Source, str]:
    """The data, and what messages call it."""
    if isinstance(source, Source):
        return source, "the source"
    if not isinstance(source, str | PathLike):
        raise SarsimError(f"export takes an Image, a Recording or a path, not {type(source)}")
    data = open_viewable(source)
    if output.exists() and output.samefile(source):
        raise SarsimError(f"{output} is the file to export: choose another name for the output")
    return data, str(source)


def _check_kind(data: Source, name: str, format: str) -> None:
    if isinstance(data, Layers) and format != "geotiff":
        raise SarsimError(f"{name} holds layers, which {format} cannot: use --format geotiff")
    if isinstance(data, Recording) and format in IMAGE_FORMATS:
        raise SarsimError(
            f"{name} is a raw recording, and {format} holds an image: run `sarsim focus` and "
            "export its image, or use --format cphd or crsd"
        )
    if isinstance(data, Image) and format not in IMAGE_FORMATS:
        raise SarsimError(
            f"{name} is a focused image, and {format} holds a recording: run `sarsim export` on "
            "the raw file that it came from, or use --format geotiff or sicd"
        )


def _placed(data: Source, name: str, origin: Place | None) -> tuple[Source, list[str]]:
    if origin is None:
        if data.origin is None:
            raise SarsimError(
                f"{name} has no geodetic origin to place it on the Earth: give --origin "
                "LAT,LON,HEIGHT, or add [origin] to the scene or the description"
            )
        return data, []
    if isinstance(origin, Mapping):
        origin = Origin(**origin)
    elif not isinstance(origin, Origin):
        origin = origin_at(checked_array("origin", origin, (3,)))
    moved = data.origin not in (None, origin)
    return replace(data, origin=origin), ["origin: as given, in place of the source's"] * moved
