"""Importing another radar's files as a recording."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.notes import Note
from processing.core.output import check_output
from processing.core.textfiles import PathName, existing_file, naming
from processing.data.recording import Recording
from processing.readers.captures.assembly import (
    assemble_recording,
    averaged_as_stop,
    joined_stops,
    to_signal_model,
)
from processing.readers.captures.capture import MAX_INPUT_BYTES, Capture
from processing.readers.captures.description import Description
from processing.readers.captures.formats.arrays import array_as_capture
from processing.readers.formats import FORMATS, format_of


def import_raw(
    files: PathName | Sequence[PathName] | np.ndarray,
    *,
    describe: PathName | Mapping[str, Any] | None = None,
    output: PathName | None = None,
    force: bool = False,
) -> Recording:
    """Import a radar's capture files, or an array of its samples, as one recording.

    The samples are cut into sweeps, converted to sarsim's signal model and placed on a track.

    Parameters
    ----------
    files : path, sequence of paths, or ndarray
        The capture files, in the order of recording. An array holds real or complex samples, as a
        continuous stream (sample,), or with the shape (sweep, sample) or (channel, sweep, sample).
    describe : path or dict, optional
        A TOML description of the file's layout, the radar and the track, or the same tables as a
        dict. Gotcha and CPHD files describe themselves and need none.
    output : path, optional
        A raw HDF5 file to write the recording to.
    force : bool, default False
        Whether to replace `output` if it exists.

    Returns
    -------
    Recording
        The sweeps, as (channel, line, sample), with a position in metres for each line.

    Examples
    --------
    Three sweeps of 200 MHz in 1 ms, from a radar that stood still:

    >>> import numpy as np
    >>> import sarsim
    >>> radar = {"start_frequency_hz": 24e9, "stop_frequency_hz": 24.2e9, "sample_rate_hz": 1e5}
    >>> describe = {"radar": radar, "track": {"kind": "still"}}
    >>> raw = sarsim.import_raw(np.ones((3, 100)), describe=describe)
    >>> raw.lines, raw.chirp_rate_hz_per_s
    (3, 200000000000.0)
    """
    if output is not None:
        check_output(output, force)
    paths = [] if isinstance(files, np.ndarray) else _paths(files)
    description = _description(describe, paths)
    notes: tuple[Note, ...] = ()
    if description.file.traits.self_describing:
        raw = description.file.traits.read(paths)
        if description.origin and raw.origin:
            raise SarsimError(f"{_name(paths)} has its own place on the Earth: take [origin] out")
        raw = replace(raw, origin=description.origin or raw.origin)
    else:
        with naming(_name(paths)):
            capture = _captured(files if isinstance(files, np.ndarray) else paths, description)
            raw, notes = assemble_recording(capture, description), capture.notes
    settings = description.model_dump(mode="json", exclude_none=True) | {
        "found": list(map(str, notes))
    }
    raw = replace(raw, settings=raw.settings or json.dumps(settings))
    if output is not None:
        raw.save(output, force=force)
    return raw


def _paths(files: PathName | Sequence[PathName]) -> list[Path]:
    """The files to import, checked to exist and to be within the limit on size."""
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
    """A short name for the input, with which error messages begin."""
    if len(paths) > 2:
        return f"{paths[0]} and {len(paths) - 1} more"
    return ", ".join(map(str, paths)) or "the array"


def _description(describe: PathName | Mapping[str, Any] | None, paths: list[Path]) -> Description:
    """Load the description, settle the file format, and check that the two agree."""
    if describe is None or isinstance(describe, Mapping):
        description, source = Description(**(describe or {})), "the description"
    else:
        description, source = Description.from_toml(describe), str(describe)
    name: str | None = description.file.format
    if name is None:
        name = format_of(paths[0], bool(description.keys_beyond_format())) if paths else "array"
    self_describing = name is not None and FORMATS[name].self_describing
    if describe is None and not self_describing:
        raise SarsimError(
            f"{_name(paths)}: the samples do not describe the radar or its track; give a "
            "description with `describe`"
        )
    with naming(source):
        if name is None:
            names = [
                key for key, each in FORMATS.items() if each.reader and not each.self_describing
            ]
            raise SarsimError(f"give file.format for {paths[0]}: one of {', '.join(names)}")
        if (name == "array") == bool(paths):
            given = "files" if paths else "an array"
            raise SarsimError(f'format = "{name}" is not for {given}: leave it out')
        description = description.replace(file={"format": name})
        if self_describing and (extra := description.keys_beyond_format()):
            raise SarsimError(
                f'format = "{name}" takes everything from its files, so leave out {extra[0]}'
            )
        if not self_describing and description.track is None:
            raise SarsimError('it needs a [track]; for a radar that stood still, kind = "still"')
    return description


def _captured(source: np.ndarray | list[Path], description: Description) -> Capture:
    """Read the samples and convert them to the signal model, file by file if each is a stop."""
    file, track = description.file, description.track
    by_file = track is not None and track.stop_at == "file"
    if isinstance(source, np.ndarray):
        if by_file:
            raise SarsimError('track.stop_at = "file" needs files: use track.sweeps_per_stop')
        return to_signal_model(array_as_capture(source, file), description)
    read = file.traits.read
    if not by_file:
        return to_signal_model(read(source, file), description)
    stops = []
    for path in file.traits.distinct(source):
        with naming(path):
            stops.append(averaged_as_stop(to_signal_model(read([path], file), description)))
    return joined_stops(stops)
