"""Probes the receiver: the spectrum and the levels after each stage, at one time in the flight."""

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
    """The signal after one stage of the receiver. Powers include the amplifier's gain.

    Attributes
    ----------
    name : str
        The stage, such as "dechirp mixer" or "ADC".
    levels_dbm : dict
        The power of "echoes", "feedthrough" and "noise", each alone; −inf where there is none.
    frequency_hz, spectrum_dbm : ndarray, shape (n,)
        The spectrum of the whole signal, scaled so that a tone peaks at its power.
    marks_hz : dict
        Frequencies to mark on a plot, such as "LO1" or "IF".
    """

    name: str
    levels_dbm: dict[str, float]
    frequency_hz: np.ndarray
    spectrum_dbm: np.ndarray
    marks_hz: dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Probe(ShownAsTable):
    """What `probe` found. Index it by a stage's name, as in `found["ADC"]`.

    Attributes
    ----------
    stages : tuple of Stage
        The stages that this receiver has, in the order that the signal passes through them.
    time_s : float
        The time of the probed line, from the start of the flight.
    full_scale_dbm : float or None
        The ADC's full scale, or None if the receiver has no ADC.
    headroom_db : float or None
        Full scale over the largest sample. It is negative if the ADC clips.
    """

    stages: tuple[Stage, ...]
    time_s: float
    full_scale_dbm: float | None
    headroom_db: float | None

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
        """Tabulate the levels.

        Returns
        -------
        Table
            A row for each stage, with the echoes, feedthrough and noise in dBm.
        """
        rows = [[s.name, *(f"{s.levels_dbm[part]:.1f}" for part in PARTS)] for s in self.stages]
        rows = [[cell.replace("-inf", "-") for cell in row] for row in rows]
        return Table(self.title, [["after", *(f"{part} dBm" for part in PARTS)], *rows], True)

    def to_dict(self) -> dict[str, Any]:
        """The levels as plain values, for JSON.

        Returns
        -------
        dict
            `time_s`, `headroom_db`, and `levels_dbm` by stage and part, with None for an absent
            part.
        """
        levels = {
            stage.name: {k: v if math.isfinite(v) else None for k, v in stage.levels_dbm.items()}
            for stage in self.stages
        }
        return {"time_s": self.time_s, "headroom_db": self.headroom_db, "levels_dbm": levels}

    def plot(self, path: PathName | None = None, *, force: bool = False) -> "Figure":
        """Draw each stage's spectrum, as in the thesis's Fig. 3.6, and a level diagram.

        Parameters
        ----------
        path : str or Path, optional
            A picture file to save the figure to.
        force : bool
            Replace that file if it exists.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from sarsim.simulator.probe_plot import draw_probe

        return draw_probe(self, path, force)


def probe(scene: Scene | PathName, *, time_s: float | None = None) -> Probe:
    """Pass one line through the hardware engine, and measure the signal after each stage.

    Parameters
    ----------
    scene : Scene, str or Path
        A scene with a dechirping radar, the path of its file, or the name of a ready-made scene.
    time_s : float, optional
        Seconds from the start of the flight. By default, when the echoes are strongest.

    Returns
    -------
    Probe
        Each stage's spectrum and its levels of echoes, feedthrough and noise, with the ADC's
        headroom. Print it for a table, or call its `plot`.

    Examples
    --------
    >>> import sarsim
    >>> found = sarsim.probe("delay-line")
    >>> [stage.name for stage in found.stages][:4]
    ['dechirp mixer', 'band-pass filter', 'LO2 mixer', 'ADC']
    >>> found.headroom_db > 0
    True
    """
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
    stretch = [each for each in landscape.stretches if each.times_s[0] <= max(line_s, 0)][-1]
    if stretch is not landscape.view.stretch:
        landscape = landscape.seen_from(stretch)
        check_scatterers(count_scatterers(scene, landscape))
        population = scatterers_of(scene, landscape)

    # Quantisation noise depends on the signal, so the noise is measured as the difference between
    # the whole signal with noise and without it.
    noisy, clean = (
        _taps(scene.replace(simulation={"noise": on}), population, line_s) for on in (True, False)
    )
    taps_by_part = {part: _taps(*_alone(scene, population, part), line_s) for part in PARTS[:2]}
    taps_by_part["noise"] = {
        name: replace(tap, samples=tap.samples - clean[name].samples) for name, tap in noisy.items()
    }
    taps_by_part["all"] = noisy if scene.simulation.noise else clean
    gain_db, stages = receiver.amplifier.gain_db, []
    for name, tap in taps_by_part["all"].items():
        levels = {
            part: taps_by_part[part].get(name, taps_by_part[part]["LO2 mixer"]).level_dbm + gain_db
            for part in PARTS
        }
        frequency_hz, spectrum_dbm = tap.spectrum()
        stages.append(Stage(name, levels, frequency_hz, spectrum_dbm + gain_db, tap.marks_hz))
    if receiver.adc is None:
        return Probe(tuple(stages), line_s, None, None)
    peak = np.abs(taps_by_part["all"]["LO2 mixer"].samples.view(np.float32)).max()
    headroom_db = 20 * math.log10(receiver.full_scale / max(float(peak), 1e-30))
    return Probe(tuple(stages), line_s, receiver.adc.full_scale_dbm, headroom_db)


@dataclass(frozen=True, eq=False)
class _Tap:
    """The samples at one point in the receiver, and what is needed to label their spectrum."""

    samples: np.ndarray
    rate_hz: float
    lowest_hz: float  # the lower edge of the band that complex samples represent
    marks_hz: dict[str, float]
    shift_hz: float = 0.0

    @property
    def level_dbm(self) -> float:
        power_w = float(np.mean(np.abs(self.samples).astype(float) ** 2))
        return 10 * math.log10(power_w) + 30 if power_w > 1e-40 else -math.inf

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        # β = 14 puts the sidelobes more than 100 dB down, so feedthrough does not hide echoes.
        window = np.kaiser(len(self.samples), 14)
        length = 2 * len(self.samples)
        power_w = np.abs(scipy.fft.fft(self.samples * window / window.sum(), length)) ** 2
        bins = np.arange(length) + round(self.lowest_hz / self.rate_hz * length)
        if not np.iscomplexobj(self.samples):
            bins, power_w = np.arange(length // 2), 2 * power_w
        spectrum_dbm = 10 * np.log10(np.maximum(power_w[bins % length], 1e-30)) + 30
        return self.shift_hz + bins * self.rate_hz / length, spectrum_dbm


def _alone(scene: Scene, population: Population, part: str) -> tuple[Scene, Population]:
    """The scene with only one part of its signal, and with no ADC to clip it."""
    receiver: dict[str, Any] = {"adc": None}
    if part != "feedthrough":
        receiver["feedthrough"] = None
    radar = scene.radar.replace(receiver=receiver)
    lines = scene.delay_lines if part == "echoes" else ()
    alone = scene.replace(radar=radar, delay_lines=lines, simulation={"noise": False})
    return alone, population if part == "echoes" else {}


def _taps(scene: Scene, population: Population, line_s: float) -> dict[str, _Tap]:
    """The signal after each stage, by the stage's name, for the line at `line_s`."""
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
