"""An image as a job: every channel onto one grid, each from its own antennas, area by area."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.blocks.job import Formed
from processing.core.errors import SarsimError, warn
from processing.core.kernels.threads import run_all, spans
from processing.core.progress import Advance
from processing.data.channels import Channels
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.data.sweeps.single_channel import one_channel
from processing.focus.backprojection.algorithm import Backprojection
from processing.focus.looks import Block
from processing.focus.planning import Former
from processing.focus.radiometry.calibration import Calibrator

_PIXELS_A_CHECK = 2**19


def kept_apart(raw: Recording) -> bool:
    return raw.channels > 1 and not raw.combine_channels


def check_overflow(pixels: np.ndarray) -> None:
    parts = spans(len(pixels), _PIXELS_A_CHECK // pixels.shape[1])
    if not all(run_all(lambda rows: np.isfinite(pixels[rows].view(np.float32)).all(), parts)):
        raise SarsimError("the samples are so large that the image overflows: scale them down")


class ImageBlocks:
    """A block is one area: of one channel, or the mean of all where they are combined."""

    def __init__(
        self,
        raw: Recording,
        former: Former,
        blank: Image,
        calibrator: Calibrator | None,
        source: Any,
    ) -> None:
        """source: the input and the settings that `raw` and `former` were made from."""
        if raw.channels > 1 and raw.combine_channels and len(former.looks) > 1:
            raise SarsimError(
                "combined channels take one look: use `sarsim multilook` on their image"
            )
        self._raw, self._former, self._calibrator = raw, former, calibrator
        self._identity = source, blank
        self._own_formers: dict[int, Former] = {}
        self.label = f"Focusing {' × '.join(map(str, blank.pixels.shape))} by {blank.algorithm}"
        self.units = former.area_count * (raw.channels if kept_apart(raw) else 1)

    def identity(self) -> Any:
        return self._identity, self.units

    def blocks(self, least: int) -> list[range]:
        return [range(unit, unit + 1) for unit in range(self.units)]

    def form(self, block: range, advance: Advance) -> Formed:
        raw = self._raw
        own, area = divmod(block.start, self._former.area_count)
        channels = [own] if kept_apart(raw) else range(raw.channels)
        parts = [
            self._area(area, channel, lambda part: advance(part / raw.channels))
            for channel in channels
        ]
        rows, columns, pixels = parts[0]
        tally: dict[str, Any] = {}
        if isinstance(self._former, Backprojection):
            tally["lit"] = [n for n, part in zip(channels, parts, strict=True) if part[2].any()]
        if len(parts) > 1:
            pixels = np.mean([part[2] for part in parts], axis=0)
        check_overflow(pixels)
        if self._calibrator:
            self._calibrator.apply(rows, columns, pixels)
            tally["shown"] = bool(pixels.any())
        return Formed((*[own] * kept_apart(raw), rows, columns), pixels, tally)

    def _area(self, area: int, channel: int, advance: Advance) -> Block:
        if Channels.of(self._raw).are_plain:
            return self._former.form_area(area, channel, advance)
        if channel not in self._own_formers:
            if kept_apart(self._raw):
                self._own_formers.clear()
            own = one_channel(self._raw, channel)
            # The beam is pointed as the plan has it, which for a slant image is from the track.
            planned = self._former.looks[0].ramp.recording
            own = replace(own, attitude_deg=planned.attitude_deg, squint_deg=planned.squint_deg)
            self._own_formers[channel] = self._former.with_ramps(ramps_of(own))
        return self._own_formers[channel].form_area(area, 0, advance)

    def finish(self, tallies: Sequence[Any]) -> None:
        lit = {channel for tally in tallies for channel in tally.get("lit", ())}
        if isinstance(self._former, Backprojection) and len(lit) < self._raw.channels:
            self._former.warn_of_emptiness()
        if self._calibrator and not any(tally["shown"] for tally in tallies):
            warn(
                "every pixel is masked: the area is outside the beam or the filter's band, or the "
                "ground's height is wrong"
            )
