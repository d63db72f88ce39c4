"""Decoding users' text files, whatever their encoding, and reading and writing TOML."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from processing.core.errors import SarsimError, refuse_above

PathName = str | PathLike[str]

MAX_TEXT_BYTES = 64e6  # a round limit, which stops a binary capture being decoded by mistake

_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it is tried first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Begin any `SarsimError` in the context with the name of `source`, unless it does so."""
    try:
        yield
    except SarsimError as error:
        if str(error).startswith((f"{source}:", f"{source},", f"{source} ")):
            raise
        raise SarsimError(f"{source}: {error}") from None


def existing_file(path: PathName) -> Path:
    path = Path(path)
    if not path.is_file():
        raise SarsimError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    return path


def read_text(path: PathName) -> str:
    """A file's text with Unix line ends, whichever encoding an editor saved it in."""
    path = existing_file(path)
    refuse_above(path.stat().st_size, MAX_TEXT_BYTES, f"bytes in {path}", "is it a text file?")
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise SarsimError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise SarsimError(f"{path}: not a text file")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:  # UTF-16 with no mark, beginning with an ASCII character
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:  # keys and numbers are ASCII in every legacy code page
        return data.decode("cp1252", errors="replace")


def read_toml(path: PathName) -> dict[str, Any]:
    """Parse a TOML file. A syntax error quotes the line at fault."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SarsimError(f"{path}: not valid TOML: brackets are nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:100] if found else ""
        hint = "; write decimals with a point" if re.search(r"=\s*-?\d+,\d", line) else ""
        quoted = f", in {line!r}" if line else ""
        raise SarsimError(f"{path}: not valid TOML: {error}{quoted}{hint}") from None


def toml_text(tables: Mapping[str, Any], path: str = "") -> str:
    """Format nested settings as TOML, leaving out None and empty lists."""
    lines, nested = [], []
    for key, value in tables.items():
        if isinstance(value, Mapping):
            nested.append(f"\n[{path}{key}]\n{toml_text(value, f'{path}{key}.')}")
        elif isinstance(value, tuple | list) and value and isinstance(value[0], Mapping):
            nested += (f"\n[[{path}{key}]]\n{toml_text(item, f'{path}{key}.')}" for item in value)
        elif value not in (None, (), []):
            lines.append(f"{key} = {json.dumps(value)}\n")
    text = "".join(lines + nested)
    return text if path else text.lstrip()
