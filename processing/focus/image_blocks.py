"""An image as a job in blocks. Every channel is focused from its own antennas onto one grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.blocks.job import Formed
from processing.core.errors import SarsimError, warn
from processing.core.kernels.threads import run_all, spans
from processing.core.notes import Note, rendered
from processing.core.progress import Advance
from processing.data.channels import Channels
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.data.sweeps.single_channel import one_channel
from processing.focus.choices import Choices
from processing.focus.focuser import Block, Focuser
from processing.focus.radiometry.calibration import Calibrator
from processing.focus.request import Request

_PIXELS_A_CHECK = 2**19


def kept_apart(raw: Recording) -> bool:
    """Whether the image has a channel axis."""
    return raw.channels > 1 and not raw.combine_channels


def check_overflow(pixels: np.ndarray) -> None:
    parts = spans(len(pixels), _PIXELS_A_CHECK // pixels.shape[1])
    if not all(run_all(lambda rows: np.isfinite(pixels[rows].view(np.float32)).all(), parts)):
        raise SarsimError("the samples are so large that the image overflows: scale them down")


class ImageBlocks:
    """A block is one area of one channel or, where they are combined, of the channels' mean."""

    def __init__(
        self,
        raw: Recording,
        focuser: Focuser,
        blank: Image,
        calibrator: Calibrator | None,
        source: Any,
    ) -> None:
        """source: the input and the settings that `raw` and `focuser` were made from."""
        if raw.channels > 1 and raw.combine_channels and len(focuser.looks) > 1:
            raise SarsimError(
                "combined channels take one look: use `sarsim multilook` on their image"
            )
        self._raw, self._focuser, self._calibrator = raw, focuser, calibrator
        self._identity = source, blank
        self._own_focusers: dict[int, Focuser] = {}
        self.label = f"Focusing {' × '.join(map(str, blank.pixels.shape))} by {blank.algorithm}"
        self.units = focuser.area_count * (raw.channels if kept_apart(raw) else 1)

    @property
    def parts(self) -> tuple[Recording, Focuser, Calibrator | None]:
        """What the job is made of, for a mosaic to form its blocks with those of other legs."""
        return self._raw, self._focuser, self._calibrator

    def identity(self) -> Any:
        return self._identity, self.units

    def blocks(self, least: int) -> list[range]:
        return [range(unit, unit + 1) for unit in range(self.units)]

    def form(self, block: range, advance: Advance) -> Formed:
        raw = self._raw
        own, area = divmod(block.start, self._focuser.area_count)
        channels = [own] if kept_apart(raw) else range(raw.channels)
        parts = [
            self._area(area, channel, lambda part: advance(part / raw.channels))
            for channel in channels
        ]
        rows, columns, pixels = parts[0]
        tally: dict[str, Any] = {}
        if self._focuser.axes.kind == "ground":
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
            return self._focuser.form_area(area, channel, advance)
        if channel not in self._own_focusers:
            if kept_apart(self._raw):
                self._own_focusers.clear()
            own = one_channel(self._raw, channel)
            # The beam is pointed as the plan has it, which for a slant image is from the track.
            planned = self._focuser.looks[0].ramp.recording
            own = replace(own, attitude_deg=planned.attitude_deg, squint_deg=planned.squint_deg)
            self._own_focusers[channel] = self._focuser.with_ramps(ramps_of(own))
        return self._own_focusers[channel].form_area(area, 0, advance)

    def finish(self, tallies: Sequence[Any]) -> None:
        lit = {channel for tally in tallies for channel in tally.get("lit", ())}
        if self._focuser.axes.kind == "ground" and len(lit) < self._raw.channels:
            near_m, far_m = self._focuser.looks[0].ramp.range_span_m
            warn(
                f"the image is empty: the grid must lie in the beam, on the look side, "
                f"{near_m:.4g} to {far_m:.4g} m from the track, and the samples not be all zero"
            )
        if self._calibrator and not any(tally["shown"] for tally in tallies):
            warn(
                "every pixel is masked: the area is outside the beam or the filter's band, or the "
                "ground's height is wrong"
            )


def blank_image(
    raw: Recording,
    focuser: Focuser,
    request: Request,
    choices: Choices,
    notes: list[Note],
) -> Image:
    """The image with all its metadata. Its pixels are a placeholder that takes no memory."""
    shape = [raw.channels] * kept_apart(raw) + [len(axis) for axis in focuser.axes.values()]
    track, first, last = choices.track, focuser.looks[0].sines, focuser.looks[-1].sines
    return Image(
        pixels=np.broadcast_to(np.complex64(math.nan), shape),
        axes=focuser.axes,
        algorithm=focuser.algorithm,
        range_window=request.windows[0].name,
        azimuth_window=request.windows[1].name,
        looks=len(focuser.looks),
        detected=len(focuser.looks) > 1,
        center_frequency_hz=choices.ramps[0].center_frequency_hz,
        bandwidth_hz=choices.ramps[0].bandwidth_hz,
        chirp_rate_hz_per_s=raw.chirp_rate_hz_per_s,
        triangle=len(choices.ramps) > 1,
        first_sample_time_s=raw.first_sample_time_s if raw.dechirped else None,
        look_sines=(first[0], last[1]) if first and last else None,
        window_over_track=focuser.looks[0].over_track,
        position_m=raw.position_m,
        time_s=raw.time_s,
        attitude_deg=raw.attitude_deg,
        transmit_offset_m=raw.transmit_offset_m if kept_apart(raw) else None,
        receive_offset_m=raw.receive_offset_m if kept_apart(raw) else None,
        look_side=raw.look_side,
        origin=raw.origin,
        track_point_m=tuple(track.point_m) if track else None,
        track_direction=tuple(track.direction) if track else None,
        z_m=None if request.dem else focuser.z_m,
        height_m=focuser.height_m,
        notes=rendered([*choices.notes, *notes]),
    )
