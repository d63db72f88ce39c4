"""Export to a standard format: the request is checked here, and passed to the format's writer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from processing.core.checks import checked_array, checked_index, checked_number
from processing.core.errors import SarsimError, choose
from processing.core.extras import require
from processing.core.frames import Origin
from processing.core.geodesy import origin_at
from processing.core.notes import Note
from processing.core.output import check_output, check_size, whole_file
from processing.core.textfiles import PathName
from processing.data.files.any_file import open_viewable
from processing.data.image import Image
from processing.data.layers import Layers
from processing.data.recording import Recording
from processing.readers.dems.rasters import Dem


class Format(NamedTuple):
    """What `export` must know of a format to check a request for it."""

    suffixes: tuple[str, ...]  # that select it, besides its own name
    holds: tuple[type, ...]  # the kinds of data that it can hold
    extra: str  # the optional dependencies that its writer needs
    options: tuple[str, ...]  # the optional arguments of `export` that apply to it


FORMATS = {
    "geotiff": Format(
        ("tif", "tiff"), (Image, Layers), "geo", ("channel", "values", "spacing_m", "dem")
    ),
    "sicd": Format(("nitf", "ntf"), (Image,), "sarkit", ("start", "channel")),
    "cphd": Format((), (Recording,), "sarkit", ("start",)),
    "crsd": Format((), (Recording,), "sarkit", ("start",)),
}
PLACEHOLDER_START = datetime(2000, 1, 1, tzinfo=UTC)

Source = Image | Recording | Layers
Place = Origin | Mapping[str, float] | tuple[float, float, float]


@dataclass(frozen=True)
class Exported:
    """The result of `export`.

    Attributes
    ----------
    path : pathlib.Path
        The file that was written.
    format : str
        Its format, such as "geotiff".
    notes : tuple of str
        What was chosen or assumed in writing it.
    """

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

    GeoTIFF needs the extra `geo`, and the other formats need the extra `sarkit`.

    Parameters
    ----------
    source : Image, Recording, Layers or path
        The data to write.
    output : path
        The file to write.
    format : {"geotiff", "sicd", "cphd", "crsd"}, optional
        By default, the suffix of `output` decides: the format's name, .tif, .tiff, .nitf or .ntf.
    origin : Origin, mapping or (float, float, float), optional
        The latitude and longitude in degrees, and the ellipsoidal height in metres, of the local
        frame's origin. It replaces the source's own, and is required if the source has none.
    start : datetime or str, optional
        When the recording began, such as "2024-05-17T09:30:00Z". It is in UTC unless it names a
        zone. The default is a placeholder, 1 January 2000. It does not apply to GeoTIFF.
    channel : int, optional
        The channel of an image to write, counted from 0. By default, a GeoTIFF has a band for each
        channel, and a SICD holds the first.
    values : {"db", "linear"}, optional
        The scale of the power in a GeoTIFF. The default is "db".
    spacing_m : float, optional
        The side of a GeoTIFF's pixels, in metres. The default keeps the image's resolution.
    dem : Dem or mapping, optional
        The terrain to project a slant image onto, for a GeoTIFF.
    force : bool
        Replace `output` if it exists.

    Returns
    -------
    Exported
        The file's `path` and `format`, and `notes` of what was chosen or assumed.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> axes = {"y_m": np.arange(20.0), "x_m": np.arange(30.0)}
    >>> image = sarsim.Image(pixels=np.ones((20, 30), np.complex64), axes=axes, z_m=0.0)
    >>> print(sarsim.export(image, "map.tif", origin=(40.25, -111.65, 1400), spacing_m=1))
    Wrote map.tif as geotiff
    map: WGS 84 / UTM zone 12N (EPSG:32612), ... pixels of 1 m north by 1 m east
    values: power, in dB
    """
    output = check_output(output, force)
    format = _format_of(output, format)
    _check_options(
        format, start=start, channel=channel, values=values, spacing_m=spacing_m, dem=dem
    )
    require(FORMATS[format].extra, format)
    start_utc = _start_of(start)
    if spacing_m is not None:
        spacing_m = checked_number("`spacing_m`", spacing_m, 1e-6, 1e4)
    data, name = _opened(source, output)
    _check_kind(data, name, format)
    data, notes = _with_origin(data, name, origin)
    if start is None and "start" in FORMATS[format].options:
        placeholder = f"the placeholder {start_utc:%Y-%m-%dT%H:%M:%SZ}"
        notes.append(Note("start", f"{placeholder}; give the true one with --start"))

    if isinstance(data, Recording):
        _write_recording(data, output, format, start_utc, force)
    elif isinstance(data, Layers):
        from processing.writers.geotiff import write_layers

        if (channel, values, dem) != (None,) * 3:
            raise SarsimError("`channel`, `values` and `dem` are for images: drop them for layers")
        notes += write_layers(data, output, spacing_m, force)
    else:
        if channel is not None:
            checked_index("channel", channel, data.channels)
        if format == "geotiff":
            from processing.writers.geotiff import write_geotiff

            notes += write_geotiff(data, output, channel, values or "db", spacing_m, dem, force)
        else:
            from processing.writers.sicd.writer import write_sicd

            notes = write_sicd(data, output, channel or 0, start_utc, notes, force)
    return Exported(output, format, tuple(map(str, notes)))


def _check_options(format: str, **options: Any) -> None:
    """Refuse an option that was given but does not apply to the format."""
    for option, value in options.items():
        if value is not None and option not in FORMATS[format].options:
            names = ", ".join(name for name, each in FORMATS.items() if option in each.options)
            raise SarsimError(f"`{option}` is for {names}: drop it for {format}")


def _write_recording(
    raw: Recording, output: Path, format: str, start_utc: datetime, force: bool
) -> None:
    if format == "cphd":
        from processing.writers.phase_history.cphd import write_cphd as write
    else:
        from processing.writers.phase_history.crsd import write_crsd as write

    size_bytes = (8 if raw.iq else 4) * math.prod(raw.samples.shape)
    check_size(size_bytes, output, format, "export a shorter recording")
    with whole_file(output, force, size_bytes) as scratch:
        write(raw, scratch, _time_zero(raw, start_utc))


def _time_zero(raw: Recording, start_utc: datetime) -> datetime:
    """The date and time at which the recording's time_s is zero."""
    try:
        return start_utc - timedelta(seconds=0 if raw.time_s is None else raw.time_s[0])
    except OverflowError:
        raise SarsimError("time_s begins too far from zero to be converted to a date") from None


def _format_of(output: Path, format: str | None) -> str:
    if format is not None:
        return choose("format", format, FORMATS)
    for name, each in FORMATS.items():
        if output.suffix[1:].lower() in (name, *each.suffixes):
            return name
    raise SarsimError(f"{output} does not name a format: add `format`, one of {', '.join(FORMATS)}")


def _start_of(start: datetime | str | None) -> datetime:
    if start is None:
        return PLACEHOLDER_START
    try:
        moment = start if isinstance(start, datetime) else datetime.fromisoformat(start)
    except (TypeError, ValueError):
        raise SarsimError(f"`start` {start!r} must read like 2024-05-17T09:30:00Z") from None
    if not 1900 <= moment.year <= 9000:
        raise SarsimError(f"`start` must lie in the years 1900 to 9000, not in {moment.year}")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _opened(source: Source | PathName, output: Path) -> tuple[Source, str]:
    """The data, and the name that messages use for it."""
    if isinstance(source, Source):
        return source, "the source"
    if not isinstance(source, str | PathLike):
        raise SarsimError(f"export takes an Image, a Recording or a path, not {type(source)}")
    data = open_viewable(source)
    if output.exists() and output.samefile(source):
        raise SarsimError(f"{output} is the file to export: choose another name for the output")
    return data, str(source)


def _check_kind(data: Source, name: str, format: str) -> None:
    """Refuse data that the format cannot hold, and name the formats that can."""
    able = [each for each in FORMATS if isinstance(data, FORMATS[each].holds)]
    if format in able:
        return
    remedy = "use " + " or ".join(f'`format="{each}"`' for each in able)
    if isinstance(data, Layers):
        raise SarsimError(f"{name} holds layers, which {format} cannot: {remedy}")
    if isinstance(data, Recording):
        raise SarsimError(
            f"{name} is a raw recording, and {format} holds an image: run `sarsim focus` and "
            f"export its image, or {remedy}"
        )
    raise SarsimError(
        f"{name} is a focused image, and {format} holds a recording: run `sarsim export` on "
        f"the raw file that it came from, or {remedy}"
    )


def _with_origin(data: Source, name: str, origin: Place | None) -> tuple[Source, list[Note]]:
    """The data with a geodetic origin, and a note if that replaces a different one."""
    if origin is None:
        if data.origin is None:
            raise SarsimError(
                f"{name} has no geodetic origin to place it on the Earth: give `origin` as "
                "latitude, longitude and height, or add [origin] to the scene or the description"
            )
        return data, []
    if isinstance(origin, Mapping):
        origin = Origin(**origin)
    elif not isinstance(origin, Origin):
        origin = origin_at(checked_array("`origin`", origin, (3,)))
    moved = data.origin not in (None, origin)
    return replace(data, origin=origin), [
        Note("origin", "as given, in place of the source's")
    ] * moved
