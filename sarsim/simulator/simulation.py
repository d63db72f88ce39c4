"""From a scene to a recording, streamed in blocks of lines."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, Protocol

import numpy as np

from processing.files.output import check_output, check_size
from processing.files.raw_file import open_raw, writing_raw
from processing.kernels.threads import run_all, spans, thread_count
from processing.progress import progress
from processing.recording import Recording
from sarsim.scene import Scene, load_scene
from sarsim.simulator.chain.hardware import HardwareRecorder
from sarsim.simulator.chain.model import ModelRecorder
from sarsim.simulator.coverage import warn_of_coverage
from sarsim.simulator.echo import Lines
from sarsim.simulator.echoes import Population
from sarsim.simulator.population import count_scatterers, landscape_of, points_of, scatterers_of
from sarsim.simulator.pulsed import PulsedRecorder
from scenes.errors import SarsimError, choose, refuse_above
from scenes.textfiles import PathName
from scenes.tracks.flight import Navigation
from scenes.world import Landscape

ENGINES = ("fast", "exact", "hardware")
MAX_LINES = 2e7
MAX_FAST_WORK = 1e13  # scatterers × lines
MAX_EXACT_WORK = 5e11  # scatterers × sweeps × samples
MAX_HARDWARE_SAMPLES = 1e12  # at the converter
_BLOCK_SAMPLES = 2**23
_TASK_SAMPLES = 2**22
_RESPONSE_ROWS = 2049


class Recorder(Protocol):
    """Makes any lines from the settings alone."""

    lines_a_task: int

    def record(self, numbers: np.ndarray, time_s: np.ndarray, direction: int) -> np.ndarray:
        """(line, sample) in √W, for consecutive lines of one direction of sweep."""

    def finish(self) -> None:
        """Warn of what went wrong on the way."""


def simulate(
    scene: Scene | PathName,
    *,
    engine: str = "fast",
    output: PathName | None = None,
    force: bool = False,
) -> Recording:
    """Fly a scene, or the scene file at a path, and record it.

    engine: "fast"; "exact", for a sum over every scatterer at every sample; or "hardware", which
        runs every sweep through the receiver at the converter's rate.
    output: a file to stream the recording to. An existing one is replaced only with `force`.
    """
    if output is not None:
        check_output(output, force)
    scene = scene if isinstance(scene, Scene) else load_scene(scene)
    engine = choose("engine", engine, ENGINES)
    _check_length(scene, output)
    landscape = landscape_of(scene)
    _check_work(scene, landscape, engine)
    lines = Lines.of(scene.radar, scene.track.duration_s)
    population = scatterers_of(scene, landscape)
    recorders: Iterator[Recorder] = (
        _recorder(scene.for_channel(n), population, engine) for n in range(_channels(scene))
    )
    recorders = chain([next(recorders)], recorders)  # so that the first says what is wrong at once
    warn_of_coverage(scene, landscape)
    raw = _blank_recording(scene, lines)
    if output is None:
        raw = replace(raw, samples=np.empty(raw.samples.shape, raw.samples.dtype))
        _fill(raw.samples, recorders, scene, lines)
        return raw
    with writing_raw(raw, output, force) as samples:
        _fill(samples, recorders, scene, lines)
    return open_raw(output)


def _shorter(scene: Scene) -> str:
    return f"shorten flight.duration_s = {scene.track.duration_s:g}"


def _check_length(scene: Scene, output: PathName | None) -> None:
    radar, shorter = scene.radar, _shorter(scene)
    lines = Lines.count(radar, scene.track.duration_s)
    if lines < 1:
        raise SarsimError(
            f"flight.duration_s = {scene.track.duration_s:g} is shorter than one line, which "
            f"takes {1 / radar.line_rate_hz:.3g} s"
        )
    refuse_above(lines, MAX_LINES, "lines", shorter)
    sample_bytes = _sample_type(scene).itemsize * _channels(scene)
    check_size(lines * radar.samples_per_line * sample_bytes, output, "samples", shorter)


def _check_work(scene: Scene, landscape: Landscape, engine: str) -> None:
    radar, shorter = scene.radar, _shorter(scene)
    lines = Lines.count(radar, scene.track.duration_s)
    work = count_scatterers(scene, landscape) * lines * _channels(scene)
    if engine == "hardware":
        if not radar.dechirp:
            raise SarsimError(
                "the hardware engine runs a dechirping receiver: for pulses, use fast"
            )
        work *= radar.presum
        converted = lines * radar.presum * radar.samples_per_line * radar.receiver.decimation
        refuse_above(converted, MAX_HARDWARE_SAMPLES, "converter samples", shorter)
    if engine == "exact":
        work *= len(radar.presum_weights) * radar.swept_samples
        refuse_above(work, MAX_EXACT_WORK, "scatterers × sweeps × samples", "use --engine fast")
    else:
        refuse_above(
            work, MAX_FAST_WORK, "scatterers × lines", f"use smaller patches, or {shorter}"
        )


def _recorder(scene: Scene, scatterers: Population, engine: str) -> Recorder:
    if not scene.radar.dechirp:
        return PulsedRecorder(scene, scatterers, engine)
    if engine == "hardware":
        return HardwareRecorder(scene, scatterers)
    return ModelRecorder(scene, scatterers, engine)


def _channels(scene: Scene) -> int:
    return len(scene.radar.receive_offsets_m) or 1


def _fill(samples: Any, recorders: Iterator[Recorder], scene: Scene, lines: Lines) -> None:
    for channel, recorder in enumerate(recorders):
        _fill_channel(samples, channel, recorder, scene, lines)


def _fill_channel(
    samples: Any, channel: int, recorder: Recorder, scene: Scene, lines: Lines
) -> None:
    """Tasks lie on a fixed lattice of lines, so neither blocks nor threads change a result."""
    _, count, width = samples.shape
    receiver, ramps = scene.radar.receiver, len(np.unique(lines.direction))
    task_lines = ramps * max(1, min(recorder.lines_a_task, _TASK_SAMPLES // width))
    with progress("Simulating" + f" channel {channel}" * (len(samples) > 1)) as advance:
        for block in spans(
            count, task_lines * max(4 * thread_count(), _BLOCK_SAMPLES // width // task_lines)
        ):
            out = np.empty((block.stop - block.start, width), samples.dtype)

            def record(task: slice, out: np.ndarray = out, first: int = block.start) -> None:
                for start in range(task.start, min(task.start + ramps, task.stop)):
                    numbers = np.arange(start, task.stop, ramps)
                    values = recorder.record(numbers, lines.time_s[numbers], lines.direction[start])
                    if receiver.adc and scene.simulation.noise:
                        values = np.ascontiguousarray(
                            values, np.complex64 if receiver.iq else np.float32
                        )
                        receiver.adc.store(values.view(np.float32), receiver.full_scale)
                    out[numbers - first] = values
                advance((task.stop - task.start) / count)

            run_all(record, spans(block.stop, task_lines, block.start))
            samples[channel, block] = out
    recorder.finish()


def _sample_type(scene: Scene) -> np.dtype:
    """With noise off there is no rounding either, so the samples stay floats."""
    if scene.radar.receiver.iq:
        return np.dtype(np.complex64)
    return np.dtype(np.int16 if scene.radar.receiver.adc and scene.simulation.noise else np.float32)


def _blank_recording(scene: Scene, lines: Lines) -> Recording:
    """The recording with all but its samples, which take no memory yet."""
    radar, flight, antenna = scene.radar, scene.flight, scene.radar.antenna
    count, points = len(lines.time_s), points_of(scene)
    receiver, scale_to_watts, response = radar.receiver, 1.0, None
    if receiver.adc and scene.simulation.noise:
        scale_to_watts = (receiver.full_scale / 2 ** (receiver.adc.stored_bits - 1)) ** 2
    beat_hz = np.linspace(0, receiver.stored_band_hz, _RESPONSE_ROWS)
    if not receiver.is_flat:
        response = receiver.sampled_response(0, receiver.stored_band_hz, _RESPONSE_ROWS)
    offsets_m = np.array(radar.receive_offsets_m) if radar.receive_offsets_m else None
    truth = {"position_m": points.position_m, "amplitude_m": points.amplitude_m}
    position_m, attitude_deg = scene.track.recorded(lines.time_s)
    if flight.navigation != Navigation():
        truth["antenna_m"], truth["attitude_deg"] = scene.track.pose(lines.time_s)
    return Recording(
        samples=np.broadcast_to(
            np.zeros((), _sample_type(scene)), (_channels(scene), count, radar.samples_per_line)
        ),
        position_m=position_m,
        time_s=lines.time_s,
        transmit_offset_m=None if offsets_m is None else np.zeros_like(offsets_m),
        receive_offset_m=offsets_m,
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
