"""From a scene to a recording, streamed in blocks of lines."""

from dataclasses import replace
from typing import Any

import numpy as np

from processing.files.output import check_output, check_size
from processing.files.raw_file import open_raw, writing_raw
from processing.kernels.threads import run_all, spans
from processing.progress import progress
from processing.recording import Recording
from sarsim.scene import Scene, load_scene
from sarsim.simulator.coverage import warn_of_coverage
from sarsim.simulator.echo import Lines, Sources, Sweep
from sarsim.simulator.exact import ExactEngine
from sarsim.simulator.fast import FastEngine
from sarsim.simulator.noise import add_noise
from sarsim.simulator.population import count_scatterers, points_of, scatterers_of
from scenes.errors import SarsimError, choose, refuse_above
from scenes.textfiles import PathName

ENGINES = ("fast", "exact")
MAX_LINES = 2e7
MAX_FAST_WORK = 2e12  # scatterers × lines
MAX_EXACT_WORK = 5e11  # scatterers × sweeps × samples
_BLOCK_SAMPLES = 2**23


def simulate(
    scene: Scene | PathName,
    *,
    engine: str = "fast",
    output: PathName | None = None,
    force: bool = False,
) -> Recording:
    """Fly a scene, or the scene file at a path, and record it.

    engine: "fast", or "exact" for a sum over every scatterer at every sample.
    output: a file to stream the recording to. An existing one is replaced only with `force`.
    """
    if output is not None:
        check_output(output, force)
    scene = scene if isinstance(scene, Scene) else load_scene(scene)
    engine = choose("engine", engine, ENGINES)
    _check_work(scene, engine, output)
    lines = Lines.of(scene.radar, scene.flight)
    recorder = _Recorder(scene, lines, engine)
    warn_of_coverage(scene)
    raw = _blank_recording(scene, lines)
    if output is None:
        raw = replace(raw, samples=np.empty(raw.samples.shape, raw.samples.dtype))
        recorder.fill(raw.samples)
        return raw
    with writing_raw(raw, output, force) as samples:
        recorder.fill(samples)
    return open_raw(output)


def _check_work(scene: Scene, engine: str, output: PathName | None) -> None:
    radar, shorter = scene.radar, f"shorten flight.duration_s = {scene.flight.duration_s:g}"
    lines = Lines.count(radar, scene.flight)
    if lines < 1:
        raise SarsimError(
            f"flight.duration_s = {scene.flight.duration_s:g} is shorter than one line, which "
            f"takes {1 / radar.line_rate_hz:.3g} s"
        )
    refuse_above(lines, MAX_LINES, "lines", shorter)
    sample_bytes = 8 if radar.receiver.iq else 4
    check_size(lines * radar.samples_per_line * sample_bytes, output, "samples", shorter)
    work = count_scatterers(scene) * lines
    if engine == "exact":
        work *= radar.presum * radar.swept_samples
        refuse_above(work, MAX_EXACT_WORK, "scatterers × sweeps × samples", "use --engine fast")
    else:
        refuse_above(
            work, MAX_FAST_WORK, "scatterers × lines", f"use smaller patches, or {shorter}"
        )


class _Recorder:
    """Makes any block of lines from the settings alone, so blocks and threads change nothing."""

    def __init__(self, scene: Scene, lines: Lines, engine: str) -> None:
        self.scene, self.lines = scene, lines
        radar, flight = scene.radar, scene.flight
        sources = Sources.of(scatterers_of(scene), radar, flight)
        self._engines: dict[int, FastEngine | ExactEngine] = {}
        for direction in np.unique(lines.direction).tolist():
            sweep = Sweep.of(radar, flight, direction)
            self._engines[direction] = (
                ExactEngine(sweep, sources)
                if engine == "exact"
                else FastEngine(
                    sweep, sources, flight, radar.antenna.beamwidth_deg(), radar.receiver.iq
                )
            )
        self._task_lines = self._engines[1].lines_a_task * len(self._engines)
        self._task_lines = min(
            self._task_lines, max(1, _BLOCK_SAMPLES // 16 // radar.samples_per_line)
        )

    def fill(self, samples: Any) -> None:
        _, count, width = samples.shape
        tasks_a_block = max(8, _BLOCK_SAMPLES // width // self._task_lines)
        with progress("Simulating") as advance:
            for block in spans(count, tasks_a_block * self._task_lines):
                lines = np.zeros((block.stop - block.start, width), samples.dtype)

                def record(
                    task: slice, lines: np.ndarray = lines, first: int = block.start
                ) -> None:
                    self._record(task, lines[task.start - first : task.stop - first])
                    advance((task.stop - task.start) / count)

                run_all(record, spans(block.stop, self._task_lines, block.start))
                samples[0, block] = lines

    def _record(self, lines: slice, out: np.ndarray) -> None:
        radar, receiver = self.scene.radar, self.scene.radar.receiver
        antenna_m = self.scene.flight.position_m(self.lines.time_s[lines])
        for direction, engine in self._engines.items():
            if (chosen := self.lines.direction[lines] == direction).any():
                echoes = engine.echoes(antenna_m[chosen])
                out[chosen, : radar.swept_samples] = echoes if receiver.iq else echoes.real
        if self.scene.simulation.noise:
            power_w = receiver.noise_density_w_per_hz * receiver.stored_band_hz
            add_noise(out, lines.start, self.scene.seed, power_w * (radar.presum_weights**2).sum())


def _blank_recording(scene: Scene, lines: Lines) -> Recording:
    """The recording with all but its samples, which take no memory yet."""
    radar, flight, antenna = scene.radar, scene.flight, scene.radar.antenna
    count, points = len(lines.time_s), points_of(scene)
    dtype = np.complex64 if radar.receiver.iq else np.float32
    return Recording(
        samples=np.broadcast_to(dtype(0), (1, count, radar.samples_per_line)),
        position_m=flight.position_m(lines.time_s),
        time_s=lines.time_s,
        attitude_deg=np.tile([0, 0, flight.heading_deg], (count, 1)),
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
        azimuth_beamwidth_deg=antenna.beamwidth_deg(),
        off_nadir_deg=antenna.off_nadir_deg,
        azimuth_pattern=antenna.sampled("azimuth"),
        elevation_pattern=antenna.sampled("elevation"),
        scale_to_watts=1.0,
        origin=scene.origin,
        settings=scene.model_dump_json(exclude_none=True),
        truth={"position_m": points.position_m, "amplitude_m": points.amplitude_m},
    )
