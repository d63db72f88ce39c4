"""Ground moving target indication (GMTI; thesis §5.1).

Two channels along the track see the ground from the same positions, a moment apart. Subtracting
them cancels stationary clutter: this is the displaced phase centre antenna (DPCA) method. A moving
target remains, and its phase between the channels gives its radial speed, by along-track
interferometry (ATI).
"""

from dataclasses import replace

from processing.core.checks import checked_number
from processing.core.errors import SarsimError, warn
from processing.data.recording import Recording
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.pairs import Focusing, Source, acquisition_pair, opened
from processing.products.movers.estimation import DpcaPair
from processing.products.movers.report import Movers


def gmti(
    source: Source, *, false_alarms: float = 1e-8, range_m: tuple[float, float] | None = None
) -> Movers:
    """Detect moving targets, and estimate their positions and velocities (GMTI; thesis §5.1).

    Clutter is cancelled by subtracting two along-track channels (DPCA), and a CFAR detector
    searches the residue. Each detection is refocused to find its along-track speed. Its radial
    speed comes from its Doppler centroid and from the phase between the channels (ATI).

    Parameters
    ----------
    source : Recording, Image or path
        A recording with `time_s` and two channels that are apart along the track, or a slant image
        of one that was focused over the whole Doppler band.
    false_alarms : float
        The probability that a pixel of stationary ground is detected, from 1e-15 to 0.01.
    range_m : (float, float), optional
        The nearest and farthest slant range of a recording to search, in metres. The default is
        the whole swath.

    Returns
    -------
    Movers
        A sequence of targets, the brightest first, each with `time_s`, `x_m`, `y_m`, `speed_m_s`,
        `heading_deg`, `radial_m_s`, `along_m_s` and `snr_db`. It also holds the clutter
        cancellation, and the blind and ambiguous speeds.

    Examples
    --------
    A target drives away from the track at 2 m/s, in a field of clutter.

    >>> import sarsim
    >>> radar = sarsim.Radar(
    ...     center_frequency_hz=9.6e9, bandwidth_hz=300e6, sweep_duration_s=1e-3,
    ...     transmit_power_w=0.1, receiver={"sample_rate_hz": 4e5, "iq": True},
    ...     antenna={"azimuth_beamwidth_deg": 6, "elevation_beamwidth_deg": 60},
    ...     receive_offsets_m=[(0, 0, 0), (0.046, 0, 0)])
    >>> flight = sarsim.Flight(start_m=(-15, 0, 60), speed_m_s=30, duration_s=1)
    >>> field = {"x_m": (-6, 6), "y_m": (72, 88), "sigma0_db": -15, "spacing_m": 0.15}
    >>> car = sarsim.Target(position_m=(0, 79, 0), velocity_m_s=(0, 2, 0), rcs_dbsm=5)
    >>> scene = sarsim.Scene(radar=radar, flight=flight, patches=[field], targets=[car])
    >>> mover = sarsim.gmti(sarsim.simulate(scene), range_m=(90, 110))[0]
    >>> round(mover.speed_m_s), round(mover.y_m)
    (2, 80)
    """
    checked_number("`false_alarms`", false_alarms, 1e-15, 0.01)
    first, second = _focused_channels(source, range_m)
    pair = DpcaPair(first, second)  # balances the channels, and cancels the clutter
    detections = pair.detect(false_alarms)  # CFAR
    candidates = pair.estimate(detections)  # refocusing, then ATI and the Doppler centroid
    return Movers(
        movers=pair.confirmed(candidates),
        cancellation_db=pair.cancellation_db,
        false_alarms=float(false_alarms),
        blind_m_s=pair.blind_m_s,
        ambiguous_m_s=pair.ambiguous_m_s,
        image=replace(
            first.image, pixels=first.image.read(), transmit_offset_m=None, receive_offset_m=None
        ),
    )


def _focused_channels(
    source: Source, range_m: tuple[float, float] | None
) -> tuple[Acquisition, Acquisition]:
    """The first two channels as slant SLC images.

    A recording is focused over its whole Doppler band, with no azimuth window, because a moving
    target's Doppler may lie outside that of the clutter.
    """
    data = opened(source)
    if data.channels < 2:
        raise SarsimError("the data has one channel, and GMTI needs two, apart along the track")
    if isinstance(data, Recording):
        source = replace(
            data, azimuth_beamwidth_deg=None, azimuth_pattern=None, presum_weights=None
        )
    elif range_m is not None:
        warn("`range_m` is for a raw file, and this is an image: all of it is searched")
    whole_band = Focusing("omega-k", azimuth_window="none", range_m=range_m, along_m=(-1e9, 1e9))
    first, second = acquisition_pair(source, None, whole_band)
    image = first.image
    if image.on_ground:
        raise SarsimError(f"{first.name} is on a ground grid: give the raw file, or a slant image")
    if image.time_s is None or image.position_m is None or not first.has_geometry:
        raise SarsimError("GMTI needs the track, the look side and the lines' time_s")
    return first, second
