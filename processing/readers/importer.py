"""From another radar's files to a recording."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.output import check_output
from processing.core.textfiles import PathName, existing_file, naming
from processing.data.recording import Recording
from processing.readers.captures.assembly import as_stop, assembled, joined_stops, prepared
from processing.readers.captures.capture import MAX_INPUT_BYTES, Capture
from processing.readers.captures.description import Description, FileDescription
from processing.readers.captures.formats.arrays import arranged, read_arrays
from processing.readers.captures.formats.binary import read_binary
from processing.readers.captures.formats.dca1000 import read_dca1000
from processing.readers.captures.formats.gotcha import read_gotcha
from processing.readers.captures.formats.sigmf import read_sigmf, sigmf_meta
from processing.readers.captures.formats.wav import read_wav
from processing.readers.cphd.reader import read_cphd

# A new format takes a row in one of these two tables, and its name in `description.Format`.
SELF_DESCRIBING: dict[str, Callable[[Sequence[Path]], Recording]] = {
    "gotcha": read_gotcha,
    "cphd": read_cphd,
}
DESCRIBED: dict[str, Callable[[Sequence[Path], FileDescription], Capture]] = {
    "dca1000": read_dca1000,
    "wav": read_wav,
    "binary": read_binary,
    "sigmf": read_sigmf,
    **dict.fromkeys(("text", "npy", "npz", "mat"), read_arrays),
}
FORMAT_OF_SUFFIX = {
    **{f".{name}": name for name in ("wav", "npy", "npz", "mat", "cphd")},
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text"),
    **dict.fromkeys((".sigmf-meta", ".sigmf-data"), "sigmf"),
}


def import_raw(
    files: PathName | Sequence[PathName] | np.ndarray,
    *,
    describe: PathName | Mapping[str, Any] | None = None,
    output: PathName | None = None,
    force: bool = False,
) -> Recording:
    """Read what a radar wrote, or an array of its samples, as one recording.

    files: in recording order. An array is a stream, (sweep, sample) or (channel, sweep, sample).
    describe: a description file, or its tables as a dict. Gotcha and CPHD files need none.
    output: a raw file to write. An existing one is replaced only with `force`.

    >>> radar = {"start_frequency_hz": 24e9, "stop_frequency_hz": 24.2e9, "sample_rate_hz": 1e5}
    >>> raw = import_raw(np.ones((3, 100)), describe={"radar": radar, "track": {"kind": "still"}})
    >>> raw.lines, raw.chirp_rate_hz_per_s
    (3, 200000000000.0)
    """
    if output is not None:
        check_output(output, force)
    paths = [] if isinstance(files, np.ndarray) else _paths(files)
    description = _description(describe, paths)
    notes: tuple[str, ...] = ()
    if read_whole := SELF_DESCRIBING.get(description.file.format or ""):
        raw = read_whole(paths)
        if description.origin and raw.origin:
            raise SarsimError(f"{_name(paths)} has its own place on the Earth: take [origin] out")
        raw = replace(raw, origin=description.origin or raw.origin)
    else:
        with naming(_name(paths)):
            capture = _captured(files if isinstance(files, np.ndarray) else paths, description)
            raw, notes = assembled(capture, description), capture.notes
    settings = description.model_dump(mode="json", exclude_none=True) | {"found": notes}
    raw = replace(raw, settings=raw.settings or json.dumps(settings))
    if output is not None:
        raw.save(output, force=force)
    return raw


def _paths(files: PathName | Sequence[PathName]) -> list[Path]:
    names = [files] if isinstance(files, str | PathLike) else files
    if not hasattr(names, "__iter__"):
        raise SarsimError(f"give files or a NumPy array to import, not {type(files).__name__}")
    names = list(names)
    if not all(isinstance(name, str | PathLike) for name in names):
        raise SarsimError("give the names of files, or the samples as one NumPy array")
    paths = [existing_file(name) for name in names]
    if not paths:
        raise SarsimError("there are no files to import")
    size = sum(path.stat().st_size for path in paths)
    refuse_above(size, MAX_INPUT_BYTES, "bytes to import", "import fewer files at a time")
    return paths


def _name(paths: Sequence[Path]) -> str:
    if len(paths) > 2:
        return f"{paths[0]} and {len(paths) - 1} more"
    return ", ".join(map(str, paths)) or "the array"


def _description(describe: PathName | Mapping[str, Any] | None, paths: list[Path]) -> Description:
    if describe is None or isinstance(describe, Mapping):
        description, source = Description(**(describe or {})), "the description"
    else:
        description, source = Description.from_toml(describe), str(describe)
    name = description.file.format or _format_of(paths, description)
    if describe is None and name not in SELF_DESCRIBING:
        raise SarsimError(
            f"{_name(paths)}: this does not say what it holds; give a description with --describe"
        )
    with naming(source):
        if name is None:
            raise SarsimError(f"give file.format for {paths[0]}: one of {', '.join(DESCRIBED)}")
        if (name == "array") == bool(paths):
            given = "files" if paths else "an array"
            raise SarsimError(f'format = "{name}" is not for {given}: leave it out')
        description = description.replace(file={"format": name})
        if name in SELF_DESCRIBING and (extra := description.beyond_the_format()):
            raise SarsimError(
                f'format = "{name}" takes from its files, and so cannot be given, {extra[0]}'
            )
        if name not in SELF_DESCRIBING and description.track is None:
            raise SarsimError('it needs a [track]; for a radar that stood still, kind = "still"')
    return description


def _format_of(paths: list[Path], description: Description) -> str | None:
    if not paths:
        return "array"
    name = FORMAT_OF_SUFFIX.get(paths[0].suffix.lower())
    return "gotcha" if name == "mat" and not description.beyond_the_format() else name


def _captured(source: np.ndarray | list[Path], description: Description) -> Capture:
    file, track = description.file, description.track
    by_file = track is not None and track.stop_at == "file"
    if isinstance(source, np.ndarray):
        if by_file:
            raise SarsimError('track.stop_at = "file" needs files: use track.sweeps_per_stop')
        return prepared(arranged(source, file), description)
    read = DESCRIBED[file.format or ""]
    if not by_file:
        return prepared(read(source, file), description)
    stops = []
    for path in dict.fromkeys(map(sigmf_meta, source)) if file.format == "sigmf" else source:
        with naming(path):
            stops.append(as_stop(prepared(read([path], file), description)))
    return joined_stops(stops)
