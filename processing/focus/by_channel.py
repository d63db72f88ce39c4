"""Every channel of a recording onto one grid, each from its own antennas."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from processing.channels import channels_differ, one_channel
from processing.focus.looks import Block
from processing.focus.planning import Former
from processing.progress import Advance
from processing.ramps import ramps_of
from processing.recording import Recording
from scenes.errors import SarsimError


def channel_blocks(
    raw: Recording, former: Former, advance: Advance
) -> Iterator[tuple[tuple[Any, ...], np.ndarray]]:
    """Blocks of pixels, each with its index in the image. Combined channels give their mean."""

    def blocks_of(channel: int) -> Iterator[Block]:
        def step(part: float) -> None:
            advance(part / raw.channels)

        if not channels_differ(raw):
            return former.blocks(channel, step)
        own = one_channel(raw, channel)
        # The beam is pointed as the plan has it, which for a slant image is from the track.
        planned = former.looks[0].ramp.recording
        own = replace(own, attitude_deg=planned.attitude_deg, squint_deg=planned.squint_deg)
        return former.with_ramps(ramps_of(own)).blocks(0, step)

    if raw.channels == 1 or not raw.combine_channels:
        for channel in range(raw.channels):
            lead = (channel,) if raw.channels > 1 else ()
            yield from (((*lead, *where), block) for *where, block in blocks_of(channel))
        return
    if len(former.looks) > 1:
        raise SarsimError("combined channels take one look: use `sarsim multilook` on their image")
    for parts in zip(*map(blocks_of, range(raw.channels)), strict=True):
        yield parts[0][:2], np.mean([block for _, _, block in parts], axis=0)
