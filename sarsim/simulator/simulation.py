"""From a scene to a recording, streamed in blocks of lines."""

from dataclasses import replace

import numpy as np

from processing.core.blocks.cluster import Scheduler, check_streamed, connected
from processing.core.blocks.job import in_memory
from processing.core.blocks.running import to_file
from processing.core.checks import checked_number
from processing.core.errors import SarsimError, choose, refuse_above
from processing.core.output import check_output, check_size
from processing.core.textfiles import PathName
from processing.data.files.raw_file import open_raw, raw_layout
from processing.data.recording import Recording
from sarsim.scene import Scene, load_scene
from sarsim.simulator.coverage import warn_of_coverage
from sarsim.simulator.engines import ENGINES
from sarsim.simulator.line_blocks import LineBlocks
from sarsim.simulator.population import landscape_of, points_of
from sarsim.simulator.poses import channels_of
from sarsim.simulator.segments import TrackSegments
from sarsim.simulator.signal_model import Lines, shorten_flight
from scenes.tracks.flight import Navigation

# The times, positions and attitudes of all lines stay in memory: about 1 GB at this limit.
MAX_LINES = 2e7
# The preferred size of a block: 64 MB of complex samples, a round figure.
_BLOCK_SAMPLES = 2**23
# Rows in the recording's tables of receiver response and noise density: a round figure.
_RESPONSE_ROWS = 2049


def simulate(
    scene: Scene | PathName,
    *,
    engine: str = "fast",
    memory_bytes: float = 2e9,
    output: PathName | None = None,
    force: bool = False,
    scheduler: Scheduler = None,
) -> Recording:
    """Fly a scene and return what its radar records.

    Parameters
    ----------
    scene : Scene, str or Path
        A scene, the path of a scene file, or the name of a ready-made scene.
    engine : {"fast", "exact", "hardware"}
        "fast" sums the echoes by non-uniform FFT. "exact" evaluates every scatterer at every
        sample, and is the slow reference. Both treat the receiver as linear. "hardware" passes
        every sweep through the receiver at the ADC's rate, and so shows clipping, compression and
        filter transients.
    memory_bytes : float
        The memory budget for one block of samples. It does not change the result.
    output : str or Path, optional
        An HDF5 file to stream the recording to. An interrupted run resumes from the blocks that it
        finished. By default the recording is held in memory.
    force : bool
        Replace `output` if it exists.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address or client. Its workers compute the blocks and write `output`,
        which must then be given.

    Returns
    -------
    Recording
        Samples of shape (channel, line, sample), with the track as the navigation system reports
        it. Its `truth` holds the point targets' positions and amplitudes.

    Examples
    --------
    A radar that sweeps 500 times a second records 100 lines in 0.2 s.

    >>> import sarsim
    >>> radar = sarsim.Radar(
    ...     center_frequency_hz=5.8e9,
    ...     bandwidth_hz=100e6,
    ...     sweep_duration_s=2e-3,
    ...     transmit_power_w=0.1,
    ...     receiver={"sample_rate_hz": 128e3},
    ... )
    >>> scene = sarsim.Scene(
    ...     radar=radar,
    ...     flight={"start_m": (-1, 0, 30), "speed_m_s": 10, "duration_s": 0.2},
    ...     targets=[{"position_m": (0, 40, 0), "rcs_dbsm": 10}],
    ... )
    >>> sarsim.simulate(scene).samples.shape
    (1, 100, 256)
    """
    check_streamed(scheduler, output)
    if output is not None:
        check_output(output, force)
    scene = scene if isinstance(scene, Scene) else load_scene(scene)
    chosen = ENGINES[choose("engine", engine, ENGINES)]
    memory_bytes = checked_number("`memory_bytes`", memory_bytes, 1)
    _check_length(scene, output)
    landscape = landscape_of(scene)
    segments = TrackSegments(scene, landscape)
    chosen.check_work(scene, float(np.mean(segments.scatterers)))
    with connected(scheduler) as cluster:
        lines = Lines.of(scene.radar, scene.track.duration_s)
        raw = _blank_recording(scene, lines)
        job = LineBlocks(scene, segments, chosen, lines, raw, _BLOCK_SAMPLES, memory_bytes)
        warn_of_coverage(scene, landscape)
        if output is None:
            return replace(raw, samples=in_memory(job, raw.samples.shape, raw.samples.dtype))
        to_file(job, raw_layout(raw), output, force, cluster)
    return open_raw(output)


def _check_length(scene: Scene, output: PathName | None) -> None:
    """Refuse a flight that is shorter than one line, or too long to store."""
    radar, shorter = scene.radar, shorten_flight(scene)
    lines = Lines.count(radar, scene.track.duration_s)
    if lines < 1:
        raise SarsimError(
            f"flight.duration_s = {scene.track.duration_s:g} is shorter than one line, which "
            f"takes {1 / radar.line_rate_hz:.3g} s"
        )
    refuse_above(lines, MAX_LINES, "lines", shorter)
    sample_bytes = _sample_type(scene).itemsize * len(channels_of(radar))
    check_size(lines * radar.samples_per_line * sample_bytes, output, "samples", shorter)


def _sample_type(scene: Scene) -> np.dtype:
    """The stored type. Turning noise off also turns off quantisation, so samples stay floats."""
    if scene.radar.receiver.iq:
        return np.dtype(np.complex64)
    return np.dtype(np.int16 if scene.radar.receiver.adc and scene.simulation.noise else np.float32)


def _blank_recording(scene: Scene, lines: Lines) -> Recording:
    """The recording with all its metadata, and placeholder samples that take no memory."""
    radar, flight, antenna = scene.radar, scene.flight, scene.radar.antenna
    count, points = len(lines.time_s), points_of(scene)
    receiver, scale_to_watts, response = radar.receiver, 1.0, None
    if receiver.adc and scene.simulation.noise:
        scale_to_watts = (receiver.full_scale / 2 ** (receiver.adc.stored_bits - 1)) ** 2
    beat_hz = np.linspace(0, receiver.stored_band_hz, _RESPONSE_ROWS)
    if not receiver.is_flat:
        response = receiver.sampled_response(0, receiver.stored_band_hz, _RESPONSE_ROWS)
    # A radar that states no offsets has one antenna, and its file holds none either.
    channels, has_offsets = channels_of(radar), bool(radar.receive_offsets_m)
    truth = {"position_m": points.position_m, "amplitude_m": points.amplitude_m}
    position_m, attitude_deg = scene.track.recorded(lines.time_s)
    if flight.navigation != Navigation():
        truth["antenna_m"], truth["attitude_deg"] = scene.track.pose(lines.time_s)
    return Recording(
        samples=np.broadcast_to(
            np.zeros((), _sample_type(scene)), (len(channels), count, radar.samples_per_line)
        ),
        position_m=position_m,
        time_s=lines.time_s,
        transmit_offset_m=channels.transmit_offset_m if has_offsets else None,
        receive_offset_m=channels.receive_offset_m if has_offsets else None,
        attitude_deg=attitude_deg,
        start_frequency_hz=radar.start_frequency_hz,
        chirp_rate_hz_per_s=radar.chirp_rate_hz_per_s,
        sample_rate_hz=radar.receiver.stored_rate_hz,
        first_sample_time_s=radar.first_sample_time_s,
        internal_delay_s=radar.internal_delay_s,
        sweep_duration_s=radar.ramp_s,
        sweep_direction=lines.direction if radar.sweep == "triangle" else None,
        sweep_period_s=radar.presum_step_s,
        presum_weights=radar.presum_weights,
        look_side=flight.look_side,
        squint_deg=flight.squint_deg,
        azimuth_beamwidth_deg=radar.beamwidth_deg,
        off_nadir_deg=antenna.off_nadir_deg,
        azimuth_pattern=antenna.sampled("azimuth"),
        elevation_pattern=antenna.sampled("elevation"),
        dechirped=radar.dechirp,
        response=response,
        transmit_power_w=radar.transmit_power_w,
        loss_db=radar.loss_db,
        noise_density=np.column_stack([beat_hz, radar.noise_density(beat_hz)]),
        scale_to_watts=scale_to_watts,
        origin=scene.track.origin,
        settings=scene.model_dump_json(),
        truth=truth,
    )
