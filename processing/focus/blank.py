"""An image's description, from the plan that will form it."""

import math

import numpy as np

from processing.data.image import Image
from processing.data.recording import Recording
from processing.focus.choices import Choices
from processing.focus.image_blocks import kept_apart
from processing.focus.planning import Former
from processing.focus.request import Request
from processing.focus.stripmap.blocks import Stripmap


def blank_image(
    raw: Recording,
    former: Former,
    request: Request,
    choices: Choices,
    notes: list[str],
) -> Image:
    """The image with all but its pixels, which take no memory yet."""
    shape = [raw.channels] * kept_apart(raw) + [len(axis) for axis in former.axes.values()]
    track, first, last = choices.track, former.looks[0].sines, former.looks[-1].sines
    z_m = request.ground_z_m if isinstance(former, Stripmap) else former.grid.z_m
    return Image(
        pixels=np.broadcast_to(np.complex64(math.nan), shape),
        axes=former.axes,
        algorithm=former.algorithm,
        range_window=request.windows[0].name,
        azimuth_window=request.windows[1].name,
        looks=len(former.looks),
        detected=len(former.looks) > 1,
        center_frequency_hz=choices.ramps[0].center_frequency_hz,
        bandwidth_hz=choices.ramps[0].bandwidth_hz,
        chirp_rate_hz_per_s=raw.chirp_rate_hz_per_s,
        triangle=len(choices.ramps) > 1,
        first_sample_time_s=raw.first_sample_time_s if raw.dechirped else None,
        look_sines=(first[0], last[1]) if first and last else None,
        window_over_track=former.looks[0].over_track,
        position_m=raw.position_m,
        time_s=raw.time_s,
        attitude_deg=raw.attitude_deg,
        transmit_offset_m=raw.transmit_offset_m if kept_apart(raw) else None,
        receive_offset_m=raw.receive_offset_m if kept_apart(raw) else None,
        look_side=raw.look_side,
        origin=raw.origin,
        track_point_m=tuple(track.point_m) if track else None,
        track_direction=tuple(track.direction) if track else None,
        z_m=None if request.dem else z_m,
        height_m=None if isinstance(former, Stripmap) else former.height_m,
        notes="\n".join([*choices.notes, *notes]),
    )
