"""An open CPHD file from any producer, with its sizes and per-vector parameters (PVPs) checked."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from processing.core.checks import check_finite
from processing.core.errors import SarsimError, refuse_above
from processing.core.textfiles import naming
from processing.data.recording import MAX_SAMPLES_PER_LINE

# These limits stop a damaged header from exhausting the memory.
MAX_XML_BYTES = 64e6
MAX_VECTOR_BYTES = 2e9
GEOMETRY = "TxTime", "TxPos", "TxVel", "RcvTime", "RcvPos", "RcvVel", "SRPPos"
SAMPLING = "FX1", "FX2", "TOA1", "TOA2", "SC0", "SCSS"

_HEADER_BYTES = 2**16  # ample for the file header, which is a few lines of text
_CHANNEL_KEYS = "NumVectors", "NumSamples", "SignalArrayByteOffset", "PVPArrayByteOffset"


@contextmanager
def errors_naming(path: Path | str) -> Iterator[None]:
    """Turn any error in reading a CPHD file into a `SarsimError` that names the file."""
    with naming(path), np.errstate(divide="raise", over="raise", invalid="raise"):
        try:
            yield
        except SarsimError:
            raise
        except OSError as error:
            raise SarsimError(error.strerror or str(error)) from None
        except Exception as error:  # sarkit, lxml and numpy raise many kinds on a damaged file
            raise SarsimError(f"damaged, or not a CPHD file: {error}") from None


class CphdFile:
    """A CPHD file in the FX domain, whose channels must all have the same shape.

    `shape` is (channel, vector, sample), `vectors` holds each channel's PVPs, and `valid` marks the
    vectors that hold a signal in every channel.
    """

    def __init__(self, path: Path, file: BinaryIO) -> None:
        from lxml import etree
        from sarkit import cphd

        self.path, self._size = path, path.stat().st_size
        head = file.read(_HEADER_BYTES)
        if not head.startswith(b"CPHD/1."):
            raise SarsimError("not a CPHD file of version 1")
        self._header = cphd.read_file_header(io.BytesIO(head))[1]
        self._check_xml(file, etree)
        file.seek(0)
        self._reader = cphd.Reader(file)
        self._tree = self._reader.metadata.xmltree
        if (domain := self.text("Global/DomainType")) != "FX":
            raise SarsimError(f"the signal is in the {domain} domain, and only FX can be read")
        if self._all("Data/SignalCompressionID") or self._all("Data/Channel/CompressedSignalSize"):
            raise SarsimError("the signal is compressed: have its producer expand it")
        self._sign = int(self.text("Global/SGN"))
        if abs(self._sign) != 1:
            raise SarsimError(f"SGN must be +1 or -1, not {self._sign}")
        self.shape = self._checked_shape(cphd)
        self.vectors = [self._reader.read_pvps(str(i)) for i in range(self.shape[0])]
        self.valid = np.all([self._usable(vectors) for vectors in self.vectors], axis=0)
        self.parameters = {
            node.get("name"): node.text or "" for node in self._all("ProductInfo/Parameter")
        }

    def _all(self, path: str) -> list[Any]:
        return self._tree.findall("/".join("{*}" + name for name in path.split("/")))

    def text(self, path: str, default: str | None = None) -> str:
        """The text of an XML element. A missing one is an error unless there is a `default`."""
        if nodes := self._all(path):
            return (nodes[0].text or "").strip()
        if default is None:
            raise SarsimError(f"the XML has no {path}")
        return default

    def _check_within(self, block: str, offset: int, size: int) -> None:
        """Check that a range of bytes lies within a block, and the block within the file."""
        start, room = (int(self._header[f"{block}_BLOCK_{key}"]) for key in ("BYTE_OFFSET", "SIZE"))
        if start + room > self._size:
            raise SarsimError(
                f"cut off: its {block} block ends at byte {start + room}, of {self._size}"
            )
        if min(start, room, offset, size) < 0 or offset + size > room:
            raise SarsimError(f"damaged: its {block} block is smaller than the XML says")

    def _check_xml(self, file: BinaryIO, etree: Any) -> None:
        """Refuse XML with a DOCTYPE, since sarkit's parser would expand any entities in it."""
        size = int(self._header["XML_BLOCK_SIZE"])
        self._check_within("XML", 0, size)
        refuse_above(size, MAX_XML_BYTES, "bytes of XML", "is the header damaged?")
        file.seek(int(self._header["XML_BLOCK_BYTE_OFFSET"]))
        parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
        if etree.fromstring(file.read(size), parser).getroottree().docinfo.doctype:
            raise SarsimError("the XML has a DOCTYPE, which CPHD does not use")

    def _checked_shape(self, cphd: Any) -> tuple[int, int, int]:
        """The signal's (channel, vector, sample) shape, checked against the size of the file."""
        sample = cphd.binary_format_string_to_dtype(self.text("Data/SignalArrayFormat"))
        vector_bytes, shapes = int(self.text("Data/NumBytesPVP")), []
        for index, channel in enumerate(self._all("Data/Channel")):
            channel.find("{*}Identifier").text = str(index)  # sarkit cannot find one with a quote
            lines, count, signal_at, vectors_at = (
                int(channel.findtext("{*}" + name)) for name in _CHANNEL_KEYS
            )
            self._check_within("PVP", vectors_at, lines * vector_bytes)
            self._check_within("SIGNAL", signal_at, lines * count * sample.itemsize)
            shapes.append((lines, count))
        if len(set(shapes)) > 1:
            raise SarsimError("its channels differ in their numbers of vectors or samples")
        if not shapes or min(shapes[0]) < 2:
            raise SarsimError("it needs a channel of at least two vectors of two samples")
        lines, count = shapes[0]
        refuse_above(count, MAX_SAMPLES_PER_LINE, "samples a vector", "is the XML damaged?")
        size = len(shapes) * lines * vector_bytes
        refuse_above(size, MAX_VECTOR_BYTES, "bytes of parameters", "import a part of the file")
        return len(shapes), lines, count

    @staticmethod
    def _usable(vectors: np.ndarray) -> np.ndarray:
        """Which vectors hold a signal. The standard lets the others leave their PVPs as NaN."""
        usable = np.ones(len(vectors), bool)
        for name in (*GEOMETRY, *SAMPLING):
            usable &= np.isfinite(vectors[name]).reshape(len(vectors), -1).all(axis=1)
        if "SIGNAL" in (vectors.dtype.names or ()):
            usable &= vectors["SIGNAL"] != 0
        kept = vectors[usable]
        if len(kept) < 2:
            raise SarsimError("fewer than two of its vectors hold a signal")
        gaps = kept["SC0"], kept["SCSS"], kept["FX2"] - kept["FX1"], kept["TOA2"] - kept["TOA1"]
        if np.min(gaps) <= 0:
            raise SarsimError("SC0, SCSS, FX2 − FX1 and TOA2 − TOA1 must all be positive")
        return usable

    def signal(self, channel: int, lines: slice) -> np.ndarray:
        """Read a block of the signal, as (vector, sample).

        It is scaled by AmpSF and converted to the convention SGN = −1. Invalid vectors are zero.
        """
        with errors_naming(self.path):
            stored = self._reader.read_signal(
                str(channel), start_vector=lines.start, stop_vector=lines.stop
            )
            stored[~self.valid[lines]] = 0
            check_finite("the signal", stored, "vector", lines.start)
            signal = stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored
            vectors = self.vectors[channel][lines]
            if "AmpSF" in vectors.dtype.names:
                scale = np.where(self.valid[lines], vectors["AmpSF"], 0)
                check_finite("AmpSF", scale, "vector", lines.start)
                signal = signal * scale[:, None]
            return signal if self._sign < 0 else signal.conj()
