"""The .cfg file that sets up a TI mmWave radar, as the mmWave SDK's command line reads it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from processing.core.errors import SarsimError
from processing.core.textfiles import naming, read_text

_COUNTS = {  # how many numbers each command takes
    "channelCfg": (3, 4, 5),
    "adcCfg": (2,),
    "adcbufCfg": (4, 5),
    "profileCfg": (14,),
    "chirpCfg": (8,),
    "frameCfg": (7,),
    "bpmCfg": (3, 4),
    "lvdsStreamCfg": (4,),
}
_SPELLINGS = {name.lower(): name for name in _COUNTS}
_MAX_CHIRPS = 512  # chirpCfg numbers its chirps from 0 to 511

Commands = dict[str, list[list[float]]]


@dataclass(frozen=True)
class MmwaveConfig:
    """What a .cfg file says about the sweep and about the layout of the captured samples."""

    radar: dict[str, float]  # by the names of a description's [radar]
    samples_per_sweep: int
    receivers: tuple[int, ...]
    transmitters: tuple[int, ...]  # in firing order
    iq: bool
    q_first: bool
    interleaved: bool
    adc_bits: int
    chirps_per_frame: int
    frame_period_s: float

    def chirp_times_s(self, count: int) -> np.ndarray:
        """(count,): the start time of each chirp, allowing for the idle time between frames."""
        frame, chirp = np.divmod(np.arange(count), self.chirps_per_frame)
        return frame * self.frame_period_s + chirp * self.radar["sweep_period_s"]


def read_config(path: Path) -> MmwaveConfig:
    """Parse a .cfg file, refusing modes whose captures cannot be read as plain chirps."""
    with naming(path):
        commands = _commands(read_text(path))
        _refuse_other_modes(commands)
        first, last, loops, _, frame_ms, *_ = _last(commands, "frameCfg")
        chirps = _chirps(commands, first, last)
        profile = _profile(commands, chirps)
        _, start_ghz, idle_us, adc_us, ramp_us, _, _, mhz_per_us, _, samples, ksps, *_ = profile
        if min(start_ghz, ramp_us, ksps, samples - 1) <= 0 or min(idle_us, adc_us) < 0:
            raise SarsimError("profileCfg needs a frequency, times, samples and a rate above zero")
        per_frame = _whole("frameCfg's loops", loops, 1, 2**16) * len(chirps)
        if per_frame * (idle_us + ramp_us) > frame_ms * 1e3 * (1 + 1e-9):
            raise SarsimError(f"frameCfg: {per_frame} chirps do not fit a frame of {frame_ms:g} ms")
        bits, output = _last(commands, "adcCfg")
        swapped, not_interleaved = commands.get("adcbufCfg", [[0, 1, 1]])[-1][-3:-1]
        return MmwaveConfig(
            radar={
                "start_frequency_hz": start_ghz * 1e9,
                "chirp_rate_hz_per_s": mhz_per_us * 1e12,
                "sample_rate_hz": ksps * 1e3,
                "first_sample_time_s": adc_us / 1e6,
                "sweep_duration_s": ramp_us / 1e6,
                "sweep_period_s": (idle_us + ramp_us) / 1e6,
            },
            samples_per_sweep=_whole("profileCfg's samples", samples, 2, 2**16),
            receivers=_enabled("channelCfg's receivers", _last(commands, "channelCfg")[0]),
            transmitters=_transmitters(chirps),
            iq=output != 0,
            q_first=swapped == 1,
            interleaved=not_interleaved == 0,
            adc_bits=12 + 2 * _whole("adcCfg's bits", bits, 0, 2),
            chirps_per_frame=per_frame,
            frame_period_s=frame_ms / 1e3,
        )


def _commands(text: str) -> Commands:
    """The arguments of every occurrence of each command that matters here."""
    commands: Commands = {}
    for number, line in enumerate(text.replace("\u2212", "-").split("\n"), start=1):
        word, *cells = re.split(r"[%#]", line)[0].replace(";", " ").split() or [""]
        if word.lower() in ("advframecfg", "chirpcomncfg"):
            raise SarsimError(
                f"line {number}: {word} is not read; leave out file.config, and state the sweep "
                "in [radar]"
            )
        if not (name := _SPELLINGS.get(word.lower())):
            continue
        try:
            values = [float(cell.replace(",", ".")) for cell in cells]
        except ValueError:
            values = []
        if len(values) not in _COUNTS[name] or not all(abs(v) < 1e10 for v in values):
            raise SarsimError(
                f"line {number}: {name} takes {' or '.join(map(str, _COUNTS[name]))} numbers "
                f"between spaces, not {line.strip()[:100]!r}"
            )
        commands.setdefault(name, []).append(values)
    return commands


def _last(commands: Commands, name: str) -> list[float]:
    """The arguments of a command's last occurrence, which overrides any earlier ones."""
    if name not in commands:
        raise SarsimError(f"there is no {name} line: give the .cfg that was sent to the radar")
    return commands[name][-1]


def _whole(what: str, value: float, low: int, high: int) -> int:
    if not low <= value <= high or value != math.floor(value):
        raise SarsimError(f"{what} must be a whole number from {low} to {high}, not {value:g}")
    return int(value)


def _enabled(what: str, mask: float) -> tuple[int, ...]:
    """The numbers of the antennas whose bits are set in a mask."""
    return tuple(bit for bit in range(4) if _whole(what, mask, 1, 15) >> bit & 1)


def _refuse_other_modes(commands: Commands) -> None:
    if commands.get("bpmCfg", [[0, 0, 0]])[-1][-3]:
        raise SarsimError("bpmCfg is on, and its codes are not undone: let transmitters take turns")
    _, header, content, software = commands.get("lvdsStreamCfg", [[-1, 0, 1, 0]])[-1]
    if header or software or content > 1:
        raise SarsimError(
            "lvdsStreamCfg puts headers or other data among the samples: capture with "
            "`lvdsStreamCfg -1 0 1 0`"
        )


def _chirps(commands: Commands, first: float, last: float) -> list[list[float]]:
    """The chirpCfg of each chirp in a loop."""
    low = _whole("frameCfg's first chirp", first, 0, _MAX_CHIRPS - 1)
    chirps = []
    for index in range(low, _whole("frameCfg's last chirp", last, low, _MAX_CHIRPS - 1) + 1):
        found = [chirp for chirp in commands.get("chirpCfg", ()) if chirp[0] <= index <= chirp[1]]
        if not found:
            raise SarsimError(f"frameCfg uses chirp {index}, which no chirpCfg defines")
        chirps.append(found[-1])
    return chirps


def _profile(commands: Commands, chirps: list[list[float]]) -> list[float]:
    """The arguments of the one profileCfg that all the chirps must share."""
    if any(chirp[2] != chirps[0][2] or any(chirp[3:7]) for chirp in chirps):
        raise SarsimError("chirpCfg varies the sweep: all chirps must share one unvaried profile")
    found = [profile for profile in commands.get("profileCfg", ()) if profile[0] == chirps[0][2]]
    if not found:
        raise SarsimError(f"chirpCfg uses profile {chirps[0][2]:g}, which no profileCfg defines")
    return found[-1]


def _transmitters(chirps: list[list[float]]) -> tuple[int, ...]:
    """The transmitter that fires in each chirp of a loop."""
    enabled = [_enabled("chirpCfg's transmitters", chirp[7]) for chirp in chirps]
    if len(set(enabled)) == 1:  # transmitters that always fire together act as one
        return enabled[0][:1]
    if any(len(together) > 1 for together in enabled):
        raise SarsimError("chirpCfg must enable one transmitter a chirp, or the same ones in all")
    return tuple(alone for (alone,) in enabled)
