"""A stream gives the batch image, in strips, on time and in bounded memory."""

import gc
import tracemalloc
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from helpers import WANDERING_POINTS_M, small_scene, wandering_recording

import sarsim

RADAR = {"sweep_duration_s": 2e-3, "bandwidth_hz": 100e6, "receiver": {"sample_rate_hz": 4e4}}
FIRST = 9  # lines; odd, so that a triangle's next line sweeps down


@cache
def flown(sweep="up", squint_deg=0):
    """Clutter, in effect: white noise in every line of a radar that sees out to 120 m."""
    flight = {"start_m": (-40, 0, 40), "duration_s": 2.4, "squint_deg": squint_deg}
    raw = sarsim.simulate(small_scene(radar=RADAR | {"sweep": sweep}, flight=flight))
    noise = np.random.default_rng(0).normal(size=(1, raw.lines, 2 * raw.samples.shape[2]))
    return replace(raw, samples=noise.view(complex).astype(np.complex64))


def head(raw, lines=FIRST):
    names = "position_m", "time_s", "attitude_deg", "sweep_direction", "valid"
    by_line = {name: v[:lines] for name in names if (v := getattr(raw, name)) is not None}
    return replace(raw, samples=raw.samples[:, :lines], **by_line)


def chunk(raw, start, stop=None):
    return raw.samples[0, start:stop], raw.position_m[start:stop], raw.time_s[start:stop]


def streamed(raw, cuts=(), first=FIRST, **options):
    stream = sarsim.Stream(head(raw, first), **options)
    pushed = [stream.push(*chunk(raw, *span)) for span in pairwise([first, *cuts, None])]
    return joined([strip for strips in pushed for strip in strips] + stream.finish())


def joined(strips):
    assert len(strips) > 1
    along_m = np.concatenate([strip.along_track_m for strip in strips])
    pixels = np.concatenate([strip.pixels for strip in strips])
    return replace(strips[0], pixels=pixels, axes=strips[0].axes | {"along_track_m": along_m})


def assert_equal_images(image, batch):
    for name, axis in batch.axes.items():
        np.testing.assert_allclose(image.axes[name], axis, atol=1e-6)
    assert np.linalg.norm(image.pixels - batch.pixels) < 10 ** (-50 / 20) * np.linalg.norm(
        batch.pixels
    )


@pytest.mark.parametrize(
    ("sweep", "squint_deg", "options"),
    [
        ("up", 0, {"window": "none"}),
        ("down", 10, {"algorithm": "rda", "range_m": (60, 100)}),
        ("triangle", -10, {"algorithm": "omega-k"}),
        ("triangle", 0, {"looks": 2}),
    ],
)
def test_the_strips_tile_the_batch_image(sweep, squint_deg, options):
    raw = flown(sweep, squint_deg)
    image = streamed(raw, [10, 301, 700], **options)
    batch = sarsim.focus(raw, screening=False, **options)
    assert_equal_images(image, batch)
    for name in "algorithm", "looks", "look_sines", "triangle", "center_frequency_hz", "z_m":
        assert getattr(image, name) == pytest.approx(getattr(batch, name))


def test_chunking_changes_no_bit():
    raw = flown("triangle", 0)
    cuts = np.sort(np.random.default_rng(1).integers(FIRST, raw.lines, 300))  # some are empty
    np.testing.assert_array_equal(streamed(raw, cuts).pixels, streamed(raw).pixels)


def test_lost_sweeps_are_left_out():
    raw = flown()
    raw = replace(raw, valid=np.arange(raw.lines) % 7 != 3)
    stream = sarsim.Stream(head(raw))
    strips = stream.push(*chunk(raw, FIRST), valid=raw.valid[FIRST:]) + stream.finish()
    assert_equal_images(joined(strips), sarsim.focus(raw, screening=False))


def test_the_stated_delay_is_the_longest_wait_for_a_row():
    raw, waits = flown(), []
    stream = sarsim.Stream(head(raw), strip_lines=150)
    for line in range(FIRST, 800):
        for strip in stream.push(*chunk(raw, line, line + 1)):
            waits.append(line - np.searchsorted(raw.position_m[:, 0], strip.along_track_m[0]))
    assert len(waits) > 1
    assert stream.delay.lines - 4 <= max(waits) <= stream.delay.lines
    assert stream.delay.seconds == pytest.approx(stream.delay.lines * 2e-3)


def test_memory_does_not_grow_with_the_flight():
    raw, held = flown(), []
    stream = sarsim.Stream(head(raw), range_m=(45, 50), strip_lines=raw.lines // 2)
    tracemalloc.start()
    try:
        for lap in range(8):
            time_s = 2e-3 * (FIRST + lap * raw.lines + np.arange(raw.lines))
            stream.push(raw.samples, (-40, 0, 40) + np.outer(time_s, (30, 0, 0)), time_s)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[2] < raw.samples.nbytes / 2


def test_a_known_wander_is_compensated_as_in_the_batch():
    raw = wandering_recording(WANDERING_POINTS_M, wander_m=(0.02, 0.1, 0.1))
    image, batch = streamed(raw, [700], first=600, strip_lines=400), sarsim.focus(raw)
    assert "compensated" in image.notes
    for point_m in WANDERING_POINTS_M:
        peaks = []
        for each in image, batch:
            at = point_m[0], each.closest_range_m(np.array(point_m))
            peaks.append(peak := sarsim.measure(each, at=at)[0])
            found = peak.along_track.position_m, peak.slant_range.position_m
            assert found == pytest.approx(at, abs=0.02)
        assert peaks[0].power_db == pytest.approx(peaks[1].power_db, abs=0.05)
        assert peaks[0].along_track.width_m == pytest.approx(peaks[1].along_track.width_m, rel=0.01)


@pytest.mark.parametrize(
    ("drift", "cause"), [((0, 0.5, 0), "too far to compensate"), ((-1, 0, 0), "has slowed")]
)
def test_leaving_the_line_or_hovering_stops_the_stream_after_its_good_strips(drift, cause):
    raw = flown()
    stream = sarsim.Stream(head(raw), range_m=(45, 50))
    time_s = 2e-3 * np.arange(FIRST, 3000)
    position_m = (-40, 0, 40) + 30 * np.outer(time_s, (1, 0, 0))
    position_m += 30 * np.outer(np.maximum(time_s - 0.8, 0), drift)
    assert stream.push(np.ones((len(time_s), 80), np.complex64), position_m, time_s)
    with pytest.raises(sarsim.SarsimError, match=cause):
        stream.finish()


def test_a_malformed_chunk_is_refused_by_name_and_changes_nothing():
    raw = flown()
    stream = sarsim.Stream(head(raw))
    samples, position_m, time_s = chunk(raw, FIRST)
    for cause, *arguments in [
        ("first lines had 80 of complex64", samples[:, 1:], position_m, time_s),
        ("first lines had 80 of complex64", samples.real, position_m, time_s),
        ("samples has the shape", samples[0], position_m, time_s),
        ("NaN or infinity at line 9", samples * np.nan, position_m, time_s),
        ("position_m has the shape", samples, position_m[1:], time_s),
        ("must move ahead", samples, position_m[::-1], time_s),
        ("must move ahead", samples, position_m + 1e6, time_s),
        ("time_s must be given", samples, position_m, None),
        ("time_s must increase", samples, position_m, time_s - 1),
    ]:
        with pytest.raises(sarsim.SarsimError, match=cause):
            stream.push(*arguments)
    image = joined(stream.push(samples, position_m, time_s) + stream.finish())
    np.testing.assert_array_equal(image.pixels, streamed(raw).pixels)
    with pytest.raises(sarsim.SarsimError, match="finished"):
        stream.push(samples, position_m, time_s)


def test_offsets_of_zero_change_no_strip():
    first = head(flown(), 200)
    centered = replace(first, transmit_offset_m=[[0, 0, 0]], receive_offset_m=[[0, 0, 0]])
    ours, plain = (sarsim.Stream(raw).finish()[0].pixels for raw in (centered, first))
    np.testing.assert_array_equal(ours, plain)


def test_what_cannot_be_streamed_is_refused_by_name():
    first = head(flown())
    for cause, raw, options in [
        ("from a Recording", "raw.h5", {}),
        ("needs 4 lines", head(first, 3), {}),
        ("one channel", replace(first, samples=np.tile(first.samples, (2, 1, 1))), {}),
        (
            "phase centre",
            replace(first, transmit_offset_m=[[0, 0, 0]], receive_offset_m=[[1, 0, 0]]),
            {},
        ),
        ("does not travel", replace(first, position_m=0 * first.position_m), {}),
        ("alternates", replace(first, sweep_direction=[1] * 5 + [-1] * 4), {}),
        ("unknown streaming algorithm", first, {"algorithm": "ffbp"}),
        ("strip_lines must be a whole number", first, {"strip_lines": 2.5}),
        ("bytes a strip", first, {"strip_lines": 10**12}),
    ]:
        with pytest.raises(sarsim.SarsimError, match=cause):
            sarsim.Stream(raw, **options)
