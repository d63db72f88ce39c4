"""Ground moving target indication (thesis §5.1).

Two channels along the track see the ground from the same places, a moment apart. What stands still
cancels between them, and a mover's phase differs by how far it has gone toward the radar.
"""

from dataclasses import replace

from processing.core.checks import checked_number
from processing.core.errors import SarsimError, warn
from processing.data.recording import Recording
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.pairs import Focusing, Source, acquisition_pair, opened
from processing.products.movers.report import Movers
from processing.products.movers.survey import Survey


def gmti(
    source: Source, *, false_alarms: float = 1e-8, range_m: tuple[float, float] | None = None
) -> Movers:
    """Find the moving targets of a recording, or a slant image, with two channels along the track.

    false_alarms: the chance that a pixel of still ground is taken for one.
    range_m: the slant ranges of a recording to search; by default, all.
    """
    checked_number("false_alarms", false_alarms, 1e-15, 0.01)
    first, second = _focused_channels(source, range_m)
    survey = Survey(first, second)
    return Movers(
        movers=survey.movers(false_alarms),
        cancellation_db=survey.cancellation_db,
        false_alarms=float(false_alarms),
        blind_m_s=survey.blind_m_s,
        ambiguous_m_s=survey.ambiguous_m_s,
        image=replace(
            first.image, pixels=first.image.read(), transmit_offset_m=None, receive_offset_m=None
        ),
    )


def _focused_channels(
    source: Source, range_m: tuple[float, float] | None
) -> tuple[Acquisition, Acquisition]:
    """A recording is focused over its whole Doppler band, since movers leave the clutter's."""
    data = opened(source)
    if data.channels < 2:
        raise SarsimError("this has one channel, and moving targets need two along the track")
    if isinstance(data, Recording):
        source = replace(
            data, azimuth_beamwidth_deg=None, azimuth_pattern=None, presum_weights=None
        )
    elif range_m is not None:
        warn("--range-m is for a raw file, and this is an image: all of it is searched")
    whole = Focusing("omega-k", azimuth_window="none", range_m=range_m, along_m=(-1e9, 1e9))
    first, second = acquisition_pair(source, None, whole)
    image = first.image
    if image.on_ground:
        raise SarsimError(f"{first.name} is on a ground grid: give the raw file, or a slant image")
    if image.time_s is None or image.position_m is None or not first.placed:
        raise SarsimError("moving targets need the track, the look side and the lines' time_s")
    return first, second
