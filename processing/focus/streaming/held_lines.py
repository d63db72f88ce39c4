"""A stream's buffer: it checks each chunk of lines, and keeps them while a strip needs them."""

from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.checks import check_finite
from processing.core.errors import SarsimError
from processing.core.frames import attitude_along
from processing.data.recording import Recording
from processing.data.sweeps.straight_track import StraightTrack


class HeldLines:
    """The lines that a stream still needs, and each one's position along the nominal track.

    Chunks are joined only when lines are read, so that pushing one line at a time stays cheap.
    """

    def __init__(self, first: Recording, track: StraightTrack, most_gap_m: float) -> None:
        self._first, self._track, self._most_gap_m = first, track, most_gap_m
        self._chunks: list[dict[str, np.ndarray]] = []
        self._dropped = 0
        self.along_m = np.empty(0)
        self.add(first.samples[0], first.position_m, first.time_s, first.valid)

    def __len__(self) -> int:
        return len(self.along_m)

    def add(self, samples: Any, position_m: Any, time_s: Any, valid: Any) -> None:
        """Check a chunk and append it. A chunk that is refused changes nothing."""
        samples, line = self._checked_samples(samples), self._dropped + len(self)
        if (time_s is None) != (self._first.time_s is None):
            raise SarsimError("time_s must be given if the first lines had it, and only then")
        if not len(samples) and not np.size(position_m):
            return
        valid = np.ones(len(samples)) if valid is None else valid
        chunk = self._recording(line, samples, position_m=position_m, time_s=time_s, valid=valid)
        check_finite("samples", samples, "line", line)
        kept = {"samples": samples, "position_m": chunk.position_m, "valid": np.array(valid)}
        if chunk.time_s is not None:
            if self._chunks and chunk.time_s[0] <= self._chunks[-1]["time_s"][-1]:
                raise SarsimError(f"time_s must increase, and at line {line} it does not")
            kept["time_s"] = chunk.time_s
        along_m = chunk.position_m @ self._track.direction
        steps_m = np.diff(along_m, prepend=self.along_m[-1] if len(self) else along_m[0])
        wrong = np.flatnonzero((steps_m < -1e-9) | (steps_m > self._most_gap_m))
        if len(wrong):
            raise SarsimError(
                f"position_m must move ahead, by less than an aperture, and at line "
                f"{line + wrong[0]} it moves {steps_m[wrong[0]]:.3g} m along the track"
            )
        self._chunks.append(kept)
        self.along_m = np.concatenate([self.along_m, along_m])

    def _checked_samples(self, samples: Any) -> np.ndarray:
        samples, like = np.array(samples), self._first.samples
        if samples.ndim not in (2, 3) or samples.shape[:-2] not in ((), (1,)):
            raise SarsimError(f"samples has the shape {samples.shape}, and needs (line, sample)")
        if samples.shape[-1] != like.shape[2] or samples.dtype.kind != like.dtype.kind:
            raise SarsimError(
                f"samples has {samples.shape[-1]} values of {samples.dtype} in each line, and the "
                f"first lines had {like.shape[2]} of {like.dtype}"
            )
        return samples.reshape(samples.shape[-2:])

    def recording(self, lines: slice) -> Recording:
        """Some of the held lines, as a recording."""
        held = {name: values[lines] for name, values in self._joined().items()}
        return self._recording(self._dropped + lines.start, **held)

    def drop_before(self, line: int) -> None:
        """Free the held lines before this one. Indices then count from it."""
        if line:
            self._chunks = [{name: held[line:].copy() for name, held in self._joined().items()}]
            self.along_m, self._dropped = self.along_m[line:], self._dropped + line

    def _joined(self) -> dict[str, np.ndarray]:
        if len(chunks := self._chunks) > 1:
            self._chunks = [{name: np.concatenate([c[name] for c in chunks]) for name in chunks[0]}]
        return self._chunks[0]

    def _recording(self, line: int, samples: np.ndarray, **by_line: Any) -> Recording:
        """A recording that starts at this line of the flight, with the beam fixed as planned."""
        directions = self._first.sweep_direction
        if directions is not None:
            directions = directions[(line + np.arange(len(samples))) % 2]
        return replace(
            self._first,
            samples=samples[None],
            sweep_direction=directions,
            attitude_deg=np.tile(attitude_along(self._track.direction), (len(samples), 1)),
            **by_line,
        )
