"""The passes of a recording that `leg` and `time_s` choose among. Legs are counted from 1."""

from dataclasses import dataclass, replace

from processing.core.errors import SarsimError
from processing.core.notes import Note
from processing.core.tables import counted
from processing.data.recording import Recording
from processing.data.sweeps.legs import Leg, find_legs, headway, leg_of
from processing.data.sweeps.parts import part_of, turned_about
from processing.data.sweeps.ramps import ramps_of
from processing.focus.aperture import beam_sines
from processing.focus.request import Request, Span
from processing.focus.stripmap.track_deviation import aim_point_m


@dataclass(frozen=True, eq=False)
class Pass:
    """One leg as a recording of its own, which is flown nose first."""

    number: int
    lines: range  # in the whole recording
    raw: Recording
    backward: bool  # whether `raw` has been turned about

    @classmethod
    def of(cls, whole: Recording, lines: range, number: int = 1) -> "Pass":
        raw, backward = part_of(whole, lines), headway(whole, lines) < 0
        return cls(number, lines, turned_about(raw) if backward else raw, backward)

    def request(self, asked: Request) -> Request:
        """The options, with a squint counted toward the way that the platform went."""
        if self.backward and asked.squint_deg:
            return replace(asked, squint_deg=-asked.squint_deg)
        return asked

    @property
    def notes(self) -> list[Note]:
        side = self.raw.look_side
        text = "flown tail first" + f", so the beam is to the {side} of the track" * bool(side)
        return [Note("attitude", text, "finding")] * self.backward


def legs_of(raw: Recording) -> list[Leg]:
    """The recording's legs. A spotlight is one leg, however its platform turns."""
    legs = find_legs(raw)
    if len(legs[0].lines) == raw.lines or raw.attitude_deg is None:
        return legs
    longest = part_of(raw, max(legs, key=lambda leg: leg.length_m).lines)
    beam = beam_sines(raw.azimuth_beamwidth_deg or 15.0, raw.squint_deg or 0.0)
    # The longest leg is tested too, since fixed beams from two sides may also meet at a point.
    if all(aim_point_m(ramps_of(each)[0], beam, 0.0) is not None for each in (longest, raw)):
        return [leg_of(raw, range(raw.lines))]
    return legs


def describe_leg(raw: Recording, leg: Leg) -> str:
    first, last = leg.lines[0], leg.lines[-1]
    when = f"lines {first} to {last}"
    if raw.time_s is not None:
        when = f"{raw.time_s[first]:.2f} to {raw.time_s[last]:.2f} s"
    backward = ", flown tail first" * (headway(raw, leg.lines) < 0)
    return f"{when}, heading {round(leg.course_deg) % 360}°, {leg.length_m:.1f} m long{backward}"


def left_out(raw: Recording, legs: list[Leg]) -> str | None:
    """How many lines belong to no leg, in words."""
    count = raw.lines - sum(len(leg.lines) for leg in legs)
    return f"{counted(count, 'line')} in turns or with no aperture, left out" if count else None


def checked_leg(number: int, legs: list[Leg]) -> Leg:
    if not 1 <= number <= len(legs):
        choices = f"choose `leg` from 1 to {len(legs)}" if len(legs) > 1 else "it is `leg=1`"
        raise SarsimError(
            f"there is no leg {number}, since the recording has {counted(len(legs), 'leg')}: "
            f"{choices}"
        )
    return legs[number - 1]


def lines_within(raw: Recording, span_s: Span) -> range:
    """The lines whose `time_s` lies in a span, with both its ends."""
    if raw.time_s is None:
        raise SarsimError("the recording has no times for `time_s` to choose from: use `leg`")
    lines = range(raw.time_s.searchsorted(span_s[0]), raw.time_s.searchsorted(span_s[1], "right"))
    if len(lines) < 2:
        raise SarsimError(
            f"`time_s` from {span_s[0]:.12g} to {span_s[1]:.12g} s holds "
            f"{counted(len(lines), 'line')}: the recording runs from {raw.time_s[0]:.2f} to "
            f"{raw.time_s[-1]:.2f} s"
        )
    return lines


def only_leg(raw: Recording, name: str) -> Recording:
    """The one leg of a recording, for a product that needs its phase."""
    if len(legs := legs_of(raw)) > 1:
        raise SarsimError(
            f"{name} has {len(legs)} legs, and a mosaic of them has no phase: focus one of them, "
            "as with `leg=1`, and give its image here"
        )
    return raw if len(legs[0].lines) == raw.lines else Pass.of(raw, legs[0].lines).raw
