"""A probe on the receiver: the spectrum and the levels after each stage, for one moment."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.fft

from processing.core.checks import checked_number
from processing.core.errors import SarsimError
from processing.core.tables import ShownAsTable, Table
from processing.core.textfiles import PathName
from sarsim.radar.radar import Radar
from sarsim.scene import Scene, load_scene
from sarsim.simulator.chain.levels import peak_levels
from sarsim.simulator.engines.hardware.receiver import HardwareRecorder
from sarsim.simulator.population import (
    Population,
    check_scatterers,
    count_scatterers,
    landscape_of,
    scatterers_of,
)
from sarsim.simulator.signal_model import Lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PARTS = ("echoes", "feedthrough", "noise")  # a delay line counts as an echo


@dataclass(frozen=True, eq=False)
class Stage:
    """Powers are those at the stage itself, so they include the amplifier's gain."""

    name: str
    levels_dbm: dict[str, float]  # of each part alone; −inf where there is none
    frequency_hz: np.ndarray
    spectrum_dbm: np.ndarray  # of all together; a tone peaks at its power
    marks_hz: dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Probe(ShownAsTable):
    stages: tuple[Stage, ...]
    time_s: float
    full_scale_dbm: float | None
    headroom_db: float | None  # of the converter's full scale over the highest sample

    def __getitem__(self, name: str) -> Stage:
        return {stage.name: stage for stage in self.stages}[name]

    @property
    def title(self) -> str:
        title = f"The receiver at {self.time_s:.4g} s"
        if self.headroom_db is None:
            return title
        if self.headroom_db < 0:
            return f"{title}: the ADC clips, by {-self.headroom_db:.1f} dB"
        return f"{title}: the ADC has {self.headroom_db:.1f} dB of headroom"

    def info(self) -> Table:
        rows = [[s.name, *(f"{s.levels_dbm[part]:.1f}" for part in PARTS)] for s in self.stages]
        rows = [[cell.replace("-inf", "-") for cell in row] for row in rows]
        return Table(self.title, [["after", *(f"{part} dBm" for part in PARTS)], *rows], True)

    def to_dict(self) -> dict[str, Any]:
        levels = {
            stage.name: {k: v if math.isfinite(v) else None for k, v in stage.levels_dbm.items()}
            for stage in self.stages
        }
        return {"time_s": self.time_s, "headroom_db": self.headroom_db, "levels_dbm": levels}

    def plot(self, path: PathName | None = None, *, force: bool = False) -> "Figure":
        """The spectra, as in the thesis's Fig. 3.6, and the level diagram."""
        from sarsim.simulator.probe_plot import draw_probe

        return draw_probe(self, path, force)


def probe(scene: Scene | PathName, *, time_s: float | None = None) -> Probe:
    """Run one line through the hardware engine, by default at the moment of the loudest echoes."""
    scene = scene if isinstance(scene, Scene) else load_scene(scene)
    radar, receiver = scene.radar, scene.radar.receiver
    if not radar.dechirp:
        raise SarsimError("the probe looks into a dechirping receiver, and this radar is pulsed")
    landscape = landscape_of(scene)
    check_scatterers(count_scatterers(scene, landscape))
    population = scatterers_of(scene, landscape)
    if time_s is None:
        time_s = peak_levels(scene, population).time_s
    time_s = checked_number("`time_s`", time_s, 0, scene.track.duration_s)
    line_s = Lines.nearest_time_s(radar, time_s)

    # The noise is what it adds to the whole signal, since that signal bears on the rounding.
    noisy, clean = (
        _taps(scene.replace(simulation={"noise": on}), population, line_s) for on in (True, False)
    )
    runs = {part: _taps(*_alone(scene, population, part), line_s) for part in PARTS[:2]}
    runs["noise"] = {
        name: replace(tap, samples=tap.samples - clean[name].samples) for name, tap in noisy.items()
    }
    runs["all"] = noisy if scene.simulation.noise else clean
    gain_db, stages = receiver.amplifier.gain_db, []
    for name, tap in runs["all"].items():
        levels = {
            part: runs[part].get(name, runs[part]["LO2 mixer"]).level_dbm + gain_db
            for part in PARTS
        }
        frequency_hz, spectrum_dbm = tap.spectrum()
        stages.append(Stage(name, levels, frequency_hz, spectrum_dbm + gain_db, tap.marks_hz))
    if receiver.adc is None:
        return Probe(tuple(stages), line_s, None, None)
    peak = np.abs(runs["all"]["LO2 mixer"].samples.view(np.float32)).max()
    headroom_db = 20 * math.log10(receiver.full_scale / max(float(peak), 1e-30))
    return Probe(tuple(stages), line_s, receiver.adc.full_scale_dbm, headroom_db)


@dataclass(frozen=True, eq=False)
class _Tap:
    samples: np.ndarray
    rate_hz: float
    lowest_hz: float  # of the beats or frequencies that complex samples stand for
    marks_hz: dict[str, float]
    shift_hz: float = 0.0

    @property
    def level_dbm(self) -> float:
        power_w = float(np.mean(np.abs(self.samples).astype(float) ** 2))
        return 10 * math.log10(power_w) + 30 if power_w > 1e-40 else -math.inf

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        window = np.kaiser(len(self.samples), 14)
        length = 2 * len(self.samples)
        power_w = np.abs(scipy.fft.fft(self.samples * window / window.sum(), length)) ** 2
        bins = np.arange(length) + round(self.lowest_hz / self.rate_hz * length)
        if not np.iscomplexobj(self.samples):
            bins, power_w = np.arange(length // 2), 2 * power_w
        spectrum_dbm = 10 * np.log10(np.maximum(power_w[bins % length], 1e-30)) + 30
        return self.shift_hz + bins * self.rate_hz / length, spectrum_dbm


def _alone(scene: Scene, population: Population, part: str) -> tuple[Scene, Population]:
    """The scene with one part of its signal, and with no converter to clip it."""
    receiver: dict[str, Any] = {"adc": None}
    if part != "feedthrough":
        receiver["feedthrough"] = None
    radar = scene.radar.replace(receiver=receiver)
    lines = scene.delay_lines if part == "echoes" else ()
    alone = scene.replace(radar=radar, delay_lines=lines, simulation={"noise": False})
    return alone, population if part == "echoes" else {}


def _taps(scene: Scene, population: Population, line_s: float) -> dict[str, _Tap]:
    radar, receiver = scene.radar, scene.radar.receiver
    recorder = HardwareRecorder(scene, population)
    front_end = recorder.front_ends[1]
    frame, sweep = (
        front_end.frame,
        recorder.sweeps_of(np.array([line_s]))[:, len(radar.presum_weights) // 2],
    )
    analog_hz = receiver.stored_rate_hz * frame.analog_multiple
    lowest_hz, lo1 = frame.analog_bins[0] * frame.step_hz, {"LO1": receiver.dechirp_hz}

    taps = {}
    mixed, filtered = front_end.analog_taps(sweep)
    for name, samples in (("dechirp mixer", mixed), ("band-pass filter", filtered)):
        if receiver.filter or name == "dechirp mixer":
            kept = samples[0, _settled(radar, frame.kept(frame.analog_multiple), analog_hz)]
            taps[name] = _Tap(kept, analog_hz, lowest_hz, lo1, receiver.dechirp_hz)
    frames = front_end.at_converter(sweep)
    kept_span = _settled(radar, frame.kept(receiver.decimation), receiver.sample_rate_hz)
    marks = (
        {"IF": receiver.if_hz}
        if 0 < receiver.if_hz < receiver.sample_rate_hz / (2 - receiver.iq)
        else {}
    )
    taps["LO2 mixer"] = _Tap(frames[0, kept_span].copy(), receiver.sample_rate_hz, 0, marks)
    if receiver.adc:
        front_end.convert(frames)
        taps["ADC"] = _Tap(frames[0, kept_span], receiver.sample_rate_hz, 0, marks)
    stored_span = _settled(radar, slice(0, radar.samples_per_line), receiver.stored_rate_hz)
    if receiver.filters_digitally:
        taps["decimation"] = _Tap(
            recorder.decimator(frames)[0, stored_span], receiver.stored_rate_hz, 0, {}
        )
    if radar.presum > 1:
        line = recorder.record(np.zeros(1, int), np.array([line_s]), 1)[0, stored_span]
        line = line.conj() if radar.chirp_rate_hz_per_s < 0 else line
        taps["presum"] = _Tap(line, receiver.stored_rate_hz, 0, {})
    return taps


def _settled(radar: Radar, kept: slice, rate_hz: float) -> slice:
    """The kept samples that are taken before the sweep ends."""
    return slice(
        kept.start,
        kept.start + round(radar.swept_samples * rate_hz / radar.receiver.stored_rate_hz),
    )
