"""The screening chain: mask a recording's faults, and make a note of each kind found."""

from processing.conditioning.screening.bursts import (
    describe_bursts,
    find_bursts,
    with_bursts_blanked,
)
from processing.conditioning.screening.carriers import find_carriers
from processing.conditioning.screening.dropped import (
    describe_gaps,
    fillable,
    find_gaps,
    with_gaps_filled,
)
from processing.conditioning.screening.spurs import find_spurs
from processing.conditioning.screening.survey import Survey, survey
from processing.conditioning.screening.tones import (
    describe_tones,
    retuned,
    same_tone,
    with_tones_notched,
)
from processing.conditioning.screening.zeroed import describe_zeroed, find_zeroed, without_zeroed
from processing.core.notes import Note
from processing.data.recording import Recording


def screened(raw: Recording) -> tuple[Recording, list[Note]]:
    """Mask the lost sweeps and the interference (RFI) in a recording.

    Returns the masked recording and one note for each kind of fault: "zeroed", "dropped", "bursts"
    or "tones". A clean recording comes back as the same object, with no notes. Otherwise the
    samples are masked as they are read, and `raw` is not changed. The notes number the lines as
    `raw` does, from 0.
    """
    found, notes = survey(raw), []
    lost = find_zeroed(raw, found.constant)
    if lost.any():
        raw = without_zeroed(raw, lost)
        notes.append(_finding("zeroed", describe_zeroed(lost)))
    raw, interference = _without_interference(raw, found)
    if gaps := find_gaps(raw):
        whole, recorded = fillable(raw, gaps), raw.lines
        raw = with_gaps_filled(raw, whole) if whole else raw
        notes.append(_finding("dropped", describe_gaps(gaps, raw.lines - recorded)))
    return raw, notes + interference


def _without_interference(raw: Recording, found: Survey) -> tuple[Recording, list[Note]]:
    """Notch the tones, then blank the bursts.

    The order matters: blanking cuts a gap in a tone, which then no longer fits a single sinusoid.
    """
    tones = find_spurs(raw) if raw.dechirped else find_carriers(raw)
    masked = with_tones_notched(raw, tones)
    bursts = find_bursts(masked, (survey(masked) if tones and raw.dechirped else found).crest)
    notes = []
    if len(bursts):
        tones = [retuned(with_bursts_blanked(raw, bursts), tone) for tone in tones]
        masked = with_bursts_blanked(with_tones_notched(raw, tones), bursts)
        notes.append(_finding("bursts", describe_bursts(raw, bursts)))
        # Bursts raise the spectral floor, which hides weak tones and biases the fit of strong ones.
        # So search and fit again now that the bursts are blanked.
        tones = tones + [
            new for new in find_spurs(masked) if not any(same_tone(raw, new, old) for old in tones)
        ]
        if tones:
            masked = with_bursts_blanked(with_tones_notched(masked, tones), bursts)
    return masked, notes + ([_finding("tones", describe_tones(raw, tones))] if tones else [])


def _finding(kind: str, text: str) -> Note:
    return Note(kind, text, "finding", labelled=False)
