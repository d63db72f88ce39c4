"""The table of formats that `import_raw` reads.

To add a format, write its reader in a new file under `captures/formats/` and add a row to
`FORMATS`. There are two kinds of reader:

- `read(paths, file: FileDescription) -> Capture`, for files that hold samples and perhaps a few
  radar parameters. The importer cuts them into sweeps and takes the rest from the description.
- `read(paths) -> Recording`, for self-describing files, which also hold the sweep and the track.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Format:
    """How to read one format, and what a description may say about it."""

    # Given as "module:function" under `processing.readers`, and imported on first use. The readers
    # import the description, which itself needs this table.
    reader: str | None
    suffixes: tuple[str, ...] = ()  # those that select it when `file.format` is not given
    keys: tuple[str, ...] = ()  # the keys of [file] that it takes, besides those that all take
    self_describing: bool = False
    stream: bool = False  # whether its samples are by default a continuous stream
    sound_card: bool = False  # whether a triangle sweep and a sync channel are assumed
    main_suffix: str | None = None  # of the file that stands for a set of files with one stem

    @property
    def read(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(f"processing.readers.{self.reader}")

    def distinct(self, paths: list[Path]) -> list[Path]:
        """One path for each capture, where a capture is several files and any may be named."""
        if (suffix := self.main_suffix) is None:
            return paths
        mains = (p if p.suffix.lower() == suffix else p.with_suffix(suffix) for p in paths)
        return list(dict.fromkeys(mains))


_LAYOUT = "layout", "sync_channel", "sync_level", "first_sweep_sample"
_BYTES = "sample_type", "byte_order", "header_bytes", "sweep_header_bytes"
_ARRAYS = "captures.formats.arrays:read_arrays"

FORMATS = {
    "dca1000": Format("captures.formats.dca1000:read_dca1000", (), ("config", "lanes", "adc_bits")),
    "wav": Format(
        "captures.formats.wav:read_wav", (".wav",), _LAYOUT, stream=True, sound_card=True
    ),
    "text": Format(_ARRAYS, (".csv", ".tsv", ".txt"), (*_LAYOUT, "columns")),
    "npy": Format(_ARRAYS, (".npy",), _LAYOUT),
    "npz": Format(_ARRAYS, (".npz",), (*_LAYOUT, "variable")),
    "mat": Format(_ARRAYS, (".mat",), (*_LAYOUT, "variable")),
    "binary": Format("captures.formats.binary:read_binary", (), (*_LAYOUT, *_BYTES)),
    "sigmf": Format(
        "captures.formats.sigmf:read_sigmf",
        (".sigmf-meta", ".sigmf-data"),
        _LAYOUT,
        stream=True,
        main_suffix=".sigmf-meta",
    ),
    "array": Format(None, (), _LAYOUT),  # a NumPy array in memory, so there is no file to read
    "gotcha": Format("captures.formats.gotcha:read_gotcha", (".mat",), self_describing=True),
    "cphd": Format("cphd.reader:read_cphd", (".cphd",), self_describing=True),
}


def takes_key(name: str, key: str) -> bool:
    """Whether a format takes a key of [file]. A key that no format lists is common to all."""
    return key in FORMATS[name].keys or not any(key in each.keys for each in FORMATS.values())


def format_of(path: Path, described: bool) -> str | None:
    """The format that a file's suffix suggests, if any.

    Where formats share a suffix, a self-describing one is preferred unless the user has
    `described` the samples.
    """
    names = [name for name, each in FORMATS.items() if path.suffix.lower() in each.suffixes]
    return min(names, key=lambda name: FORMATS[name].self_describing == described, default=None)
