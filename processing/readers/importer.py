"""From another radar's files to a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from processing.files.output import check_output
from processing.readers.dca1000 import read_dca1000
from processing.readers.description import Description, FileDescription
from processing.readers.gotcha import read_gotcha
from processing.recording import Recording
from scenes.errors import SarsimError, refuse_above
from scenes.textfiles import PathName, existing_file

MAX_INPUT_BYTES = 4e9


def import_raw(
    files: PathName | Sequence[PathName],
    *,
    describe: PathName | Mapping[str, Any] | None = None,
    output: PathName | None = None,
    force: bool = False,
) -> Recording:
    """Read AFRL Gotcha .mat files, or a TI DCA1000 capture, as one recording.

    describe: a description file, or its tables as a dict. Gotcha files need none.
    output: a raw file to write. An existing one is replaced only with `force`.
    """
    if output is not None:
        check_output(output, force)
    paths = [
        existing_file(name) for name in ([files] if isinstance(files, str | PathLike) else files)
    ]
    if not paths:
        raise SarsimError("there are no files to import")
    size = sum(path.stat().st_size for path in paths)
    refuse_above(size, MAX_INPUT_BYTES, "bytes to import", "import fewer files at a time")
    description = _description(describe, paths[0])
    raw = (
        read_gotcha(paths)
        if description.file.format == "gotcha"
        else read_dca1000(paths, description)
    )
    raw = replace(
        raw, origin=description.origin, settings=description.model_dump_json(exclude_none=True)
    )
    if output is not None:
        raw.save(output, force=force)
    return raw


def _description(describe: PathName | Mapping[str, Any] | None, first: Path) -> Description:
    if isinstance(describe, Mapping):
        return Description(**describe)
    if describe is not None:
        return Description.from_toml(describe)
    if first.suffix.lower() != ".mat":
        raise SarsimError(
            f"{first}: this file does not say what it holds; give a description with --describe"
        )
    return Description(file=FileDescription(format="gotcha"))
