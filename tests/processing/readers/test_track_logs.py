"""Navigation logs, from their files to a recording's positions.

One flight, a climbing turn, is written in each format, with pyproj to put it on the Earth.
"""

import datetime as dt
import struct
import sys
from dataclasses import replace
from functools import reduce
from operator import xor

import gpxpy.gpx
import numpy as np
import pynmea2
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import sarsim
from processing.core import geodesy
from processing.readers.logs.attach import track_at
from processing.readers.logs.clock import Instant
from sarsim import SarsimError, read_track

ORIGIN = sarsim.Origin(latitude_deg=-33.9, longitude_deg=-0.4, height_m=80)
GEOID_M = 31.5
START = dt.datetime(2024, 5, 18, 23, 59, 58)  # UTC; a Saturday, and so the end of GPS week 2314
GPS_AHEAD = dt.timedelta(seconds=18)
TIME_S = np.arange(61) / 10
ECEF = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")


def turn(time_s):
    """20 m/s on a circle of 100 m, to the right through north, climbing at 1 m/s."""
    angle = 0.2 * np.asarray(time_s) - 0.5
    return np.stack([-100 * np.cos(angle), 100 * np.sin(angle), 50 + np.asarray(time_s)], -1)


def bank(time_s):
    time_s = np.asarray(time_s)
    return np.stack([22 + time_s, 3 + 0 * time_s, np.degrees(0.2 * time_s - 0.5) + 360], -1)


def on_earth(position_m, origin=ORIGIN):
    longitude, latitude, height = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 "
        f"+lat_0={origin.latitude_deg:.17f} +lon_0={origin.longitude_deg:.17f} "
        f"+h_0={origin.height_m:.9f} +step +inv +proj=cart +ellps=WGS84"
    ).transform(*np.transpose(position_m))
    return np.column_stack([latitude, longitude, height])


PLACES = on_earth(turn(TIME_S)).tolist()
MOMENTS = [START + dt.timedelta(seconds=second) for second in TIME_S]
FLIGHT = list(zip(MOMENTS, PLACES, strict=True))


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\n"


def gga(clock, place, talker="GN", quality=4, geoid=GEOID_M):
    latitude, longitude = (
        f"{int(abs(angle)):0{width}}{abs(angle) % 1 * 60:012.9f},{sides[angle < 0]}"
        for angle, width, sides in ((place[0], 2, "NS"), (place[1], 3, "EW"))
    )
    height = f"{place[2] - GEOID_M:.4f},M,{geoid},M"
    return sentence(f"{talker}GGA,{clock},{latitude},{longitude},{quality},12,0.8,{height},1.0,")


def nmea_lines(**options):
    return [gga(f"{moment:%H%M%S.%f}"[:9], place, **options) for moment, place in FLIGHT]


def nmea():
    lines = nmea_lines()
    lines.insert(25, sentence("GPRMC,000000.40,A,3354.0,S,00024.0,W,38.9,0.0,190524,,,D"))
    return "".join(lines)


def gpx(geoid=GEOID_M):
    segment = gpxpy.gpx.GPXTrackSegment()
    for moment, (latitude, longitude, height) in FLIGHT:
        zoned = moment.replace(tzinfo=dt.UTC).astimezone(dt.timezone(dt.timedelta(hours=-3.5)))
        segment.points.append(gpxpy.gpx.GPXTrackPoint(latitude, longitude, height - GEOID_M, zoned))
        segment.points[-1].geoid_height = geoid
    document = gpxpy.gpx.GPX()
    document.waypoints.append(gpxpy.gpx.GPXWaypoint(1, 2, 3, START))
    document.tracks.append(gpxpy.gpx.GPXTrack())
    document.tracks[0].segments.append(segment)
    return document.to_xml()


def dms(angle):
    minutes, seconds = divmod(abs(angle) * 3600, 60)
    return [
        f"{np.copysign(minutes // 60, angle):4.0f}",
        f"{minutes % 60:02.0f}",
        f"{seconds:09.6f}",
    ]


def pos(form="deg", scale="GPST", weeks=False, height="ellipsoidal", separator=" "):
    legend, names = {
        "deg": (f"lat/lon/height=WGS84/{height}", "latitude(deg) longitude(deg) height(m)"),
        "dms": (f"lat/lon/height=WGS84/{height}", "latitude(d'\") longitude(d'\") height(m)"),
        "ecef": ("x/y/z-ecef=WGS84", "x-ecef(m) y-ecef(m) z-ecef(m)"),
        "enu": ("e/n/u-baseline=WGS84", "e-baseline(m) n-baseline(m) u-baseline(m)"),
    }[form]
    lines = [
        "% program   : RTKPOST ver.2.4.3",
        "% ref pos   :" + separator.join(["-33.900000000", "  -0.400000000", "   80.0000"]),
        f"% ({legend},Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)",
        separator.join([f"%  {scale:20}", *names.split(), "  Q", " ns"]),
    ]
    ahead = {"GPST": GPS_AHEAD, "UTC": dt.timedelta(), "JST": dt.timedelta(hours=9)}[scale]
    for (moment, place), local_m in zip(FLIGHT, turn(TIME_S), strict=True):
        week, second = divmod((moment + ahead - dt.datetime(1980, 1, 6)).total_seconds(), 604800)
        calendar = f"{moment + ahead:%Y/%m/%d %H:%M:%S.%f}"[:-3]
        up = f"{place[2] - GEOID_M * (height == 'geodetic'):10.4f}"
        cells = {
            "deg": [f"{place[0]:14.9f}", f"{place[1]:14.9f}", up],
            "dms": [*dms(place[0]), *dms(place[1]), up],
            "ecef": [f"{value:14.4f}" for value in ECEF.transform(*place)],
            "enu": [f"{value:14.4f}" for value in local_m],
        }[form]
        time = [f"{week:4.0f}", f"{second:10.3f}"] if weeks else [calendar]
        lines.append(separator.join([*time, *cells, "  1", " 12"]))
    return "\n".join(lines) + "\n"


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def csv():
    return table("time,lat,lon,hae", [[f"{m.isoformat()}Z", *place] for m, place in FLIGHT])


def ulog(*topics):
    """Each topic is a name, its fields as the format message lists them, and its rows."""
    codes = {"uint64_t": "Q", "double": "d", "float": "f", "float[4]": "4f", "int32_t": "i"}
    codes["uint8_t"] = "B"

    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message(b"B", bytes(40))]
    parts += [message(b"F", f"{name}:{fields};".encode()) for name, fields, _ in topics]
    for number, (name, fields, rows) in enumerate(topics):
        parts.append(message(b"A", struct.pack("<BH", 0, number) + name.encode()))
        layout = "<H" + "".join(codes[field.split()[0]] for field in fields.split(";"))
        parts += [message(b"D", struct.pack(layout, number, *row)) for row in rows]
    return b"".join(parts)


def since_boot_us(time_s):
    return round((90 + time_s) * 1e6)


def attitude_topic(time_s):
    turns = Rotation.from_euler("ZYX", bank(time_s)[:, ::-1], degrees=True)
    rows = zip(time_s, np.roll(turns.as_quat(), 1, axis=1), strict=True)
    fields = "uint64_t timestamp;float[4] q"
    return "vehicle_attitude", fields, [(since_boot_us(t), *q) for t, q in rows]


START_US = round(START.replace(tzinfo=dt.UTC).timestamp() * 1e6)
ESTIMATE = (
    "vehicle_global_position",
    "uint64_t timestamp;uint64_t timestamp_sample;double lat;double lon;float alt_ellipsoid",
    [(since_boot_us(t + 0.004), since_boot_us(t), *p) for t, p in zip(TIME_S, PLACES, strict=True)],
)
RECEIVER = (
    "vehicle_gps_position",
    "uint64_t timestamp;uint64_t time_utc_usec;int32_t lat;int32_t lon;int32_t alt_ellipsoid;"
    "int32_t timestamp_time_relative;uint8_t fix_type",
    [(since_boot_us(-1), 0, 0, 0, 0, 0, 0)]
    + [
        (since_boot_us(t + 0.02), START_US + round(t * 1e6), *map(round, counts), -20_000, 6)
        for t, counts in zip(TIME_S, np.multiply(PLACES, [1e7, 1e7, 1e3]), strict=True)
    ],
)
ULOG = ulog(ESTIMATE, RECEIVER, attitude_topic(np.arange(-5, 306) / 50))


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "flight.log"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="module")
def local(write):
    """Reads a log in the local frame, made from arrays."""

    def local(time_s, *values, **options):
        rows = np.column_stack([time_s, *values])
        header = "time_s,x,y,z" + ",roll,pitch,yaw" * (len(values) - 1)
        return read_track(write(table(header, rows)), time_scale="relative", **options)

    return local


def assert_is_the_flight(fixes, within_m=2e-4):
    """The coarsest text, nine decimals of a degree and four of a metre, rounds by 0.06 mm."""
    np.testing.assert_allclose(fixes.time_s, TIME_S, rtol=0, atol=1e-6)
    np.testing.assert_allclose(fixes.position_m, turn(TIME_S), rtol=0, atol=within_m)
    assert fixes.start.seconds_until(Instant.parse(START, "utc")) == pytest.approx(0, abs=1e-6)
    assert fixes.faults == ()


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-500, 9000), st.floats(-2e4, 2e4))
def test_the_frames_agree_with_pyproj(latitude, longitude, height, reach_m):
    place, offset_m = [latitude, longitude, height], np.array([[1, -0.7, 0.2]]) * reach_m
    origin, ecef_m = geodesy.origin_at(place), ECEF.transform(*place)
    assert geodesy.geodetic_to_ecef(place) == pytest.approx(ecef_m, abs=1e-7)
    assert ECEF.transform(*geodesy.ecef_to_geodetic(ecef_m)) == pytest.approx(ecef_m, abs=1e-7)
    there = on_earth(offset_m, origin)  # PROJ's inverse is good to some micrometres
    assert geodesy.geodetic_to_local(there, origin) == pytest.approx(offset_m, abs=1e-5)
    moved_m = offset_m[0] @ geodesy.enu_axes(origin) + ecef_m
    assert moved_m == pytest.approx(ECEF.transform(*there[0]), abs=1e-5)
    back = geodesy.local_to_geodetic(offset_m[0], origin)
    assert ECEF.transform(*back) == pytest.approx(moved_m, abs=1e-7)


FORMS = {
    "nmea": (nmea(), {}),
    "nmea with no date": ("".join(nmea_lines(talker="GP")), {"date": "2024-05-18"}),
    "nmea with no geoid": (
        "".join(nmea_lines(geoid="")) + sentence("GNZDA,000004.00,19,05,2024,00,00"),
        {"geoid_height_m": GEOID_M},
    ),
    "gpx": (gpx(), {}),
    "gpx with no geoid": (gpx(None), {"datum": "geoid", "geoid_height_m": GEOID_M}),
    "pos": (pos(), {}),
    "pos in weeks": (pos(weeks=True, separator=","), {}),
    "pos in weeks of UTC": (pos(scale="UTC", weeks=True), {}),
    "pos in d-m-s and JST": (pos("dms", "JST"), {}),
    "pos above sea level": (pos(height="geodetic"), {"geoid_height_m": GEOID_M}),
    "pos in ECEF": (pos("ecef", "UTC", separator="\t"), {}),
    "pos of baselines": (pos("enu"), {}),
    "pos solved backward": ("\n".join(pos().split("\n")[:4] + pos().split("\n")[:3:-1]), {}),
    "csv": (csv(), {}),
    "csv from a spreadsheet": (
        ("Flight 7, north field\n\n" + csv().upper().replace(",", ";").replace(".", ",") + ";;;\n")
        .replace("\n", "\r\n")
        .encode("utf-16"),
        {},
    ),
    "csv in Unix milliseconds and feet": (
        table(
            "Stamp,Breite,Longitude (deg),Hoehe [ft]",
            [
                [START_US // 1000 + 100 * n, latitude, longitude, height / 0.3048]
                for n, (latitude, longitude, height) in enumerate(PLACES)
            ],
        ),
        {"time_scale": "utc", "datum": "ellipsoid", "time_unit": "ms"}
        | {"columns": {"time": "stamp", "latitude": "Breite", "height": "Hoehe [ft]"}},
    ),
    "csv with a row of units": (
        table(
            "time,lat,lon,hae\nUTC,(rad),(rad),(ft)",
            [[f"{m.isoformat()}Z", *np.radians(p[:2]), p[2] / 0.3048] for m, p in FLIGHT],
        ),
        {},
    ),
    "csv in GPS weeks": (
        table(
            "week,gps_tow,Lat,Lng,Alt",
            [[2315, 16 + t, *p[:2], p[2] - 80] for t, p in zip(TIME_S, PLACES, strict=True)],
        ),
        {"datum": "local"},
    ),
    "ulog": (ULOG, {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_flight_at_the_same_time(form, write):
    content, stated = FORMS[form]
    fixes = read_track(write(content), origin=ORIGIN, **stated)
    assert fixes.format == form.split()[0]
    assert_is_the_flight(fixes)


def test_with_no_origin_the_first_fix_is_the_origin(write):
    fixes = sarsim.TrackLog(file=write(nmea())).read(None)
    assert list(fixes.origin.model_dump().values()) == pytest.approx(PLACES[0], abs=1e-4)
    assert not fixes.position_m[0].any()


def test_a_toml_file_names_a_log_beside_it(write):
    toml = write(gpx(None)).with_name("log.toml")
    toml.write_text(f'file = "flight.log"\ndatum = "Geoid"\ngeoid_height_m = {GEOID_M}')
    assert_is_the_flight(read_track(toml, origin=ORIGIN.model_dump()))


@pytest.mark.parametrize(
    ("content", "stated", "said"),
    [
        (csv().replace("Z", ""), {}, "give `time_scale`"),
        (csv().replace("hae", "alt"), {}, "give `datum`"),
        (csv().replace("hae", "alt_msl"), {}, "give `geoid_height_m`"),
        (csv().replace("hae", "alt"), {"datum": "local"}, "needs an `origin`"),
        (csv().replace("hae", "baro"), {}, "no column for the height.*columns.height"),
        (csv().replace("-33.", "-133."), {}, "latitude of fix 1 is -133"),
        (csv().replace("2024-05-18", "05/06/2024"), {}, "line 2, column 'time'.*year first"),
        (csv().replace(".", ","), {}, "line 2 has 7 cells"),
        (csv(), {"columns": {"height": "hea"}}, "no column is called 'hea'"),
        (csv(), {"geoid_height_m": 3}, "is for heights above sea level"),
        ("t,x,y,z\n0,0,0,0\n40000,1,0,0", {"time_scale": "relative"}, "give `time_unit`"),
        (gpx(None), {}, "give `datum`"),
        (gpx()[:900], {}, "cut off"),
        ('<!DOCTYPE gpx [<!ENTITY a "aaa">]><gpx>&a;</gpx>', {}, "entities"),
        (nmea(), {"time_scale": "gps"}, 'the file states "utc"'),
        (nmea(), {"date": "2024-05-19"}, "first fix is at 2024-05-18 23:59:58"),
        (nmea(), {"time_unit": "ms"}, "is for csv logs"),
        ("".join(nmea_lines(quality=0)), {}, "61 with no fix"),
        (pos(), {"datum": "geoid"}, 'the file states "ellipsoid"'),
        (pos(height="geodetic"), {}, "give `geoid_height_m`"),
        (pos().replace("WGS84", "Tokyo"), {}, "Tokyo datum"),
        (pos() + pos(scale="UTC"), {}, "headers differ"),
        (ulog(attitude_topic(TIME_S)), {}, "no topic vehicle_global_position"),
        (ulog() + b"\x0f\0Fa:float[999] q;\x0b\0Fb:a[999] q;", {}, "more fields than a message"),
        (ulog() + b"\x02\0Fa:" + b"\x06\0\0", {}, "runs past the end"),
        ("", {}, "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_what_a_log_leaves_open_or_gets_wrong_is_named(content, stated, said, write):
    with pytest.raises(SarsimError, match=f"flight.log.*({said})"):
        read_track(write(content), **stated)


def test_a_ulog_without_pyulog_names_the_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(SarsimError, match="the extra `logs`"):
        read_track(write(ULOG))


def test_nmea_passes_over_damage_and_counts_it(write):
    lines = nmea_lines()
    lines[10] = lines[10].replace(",S,", ",N,")
    lines[20] = nmea_lines(quality=0)[20]
    lines[30] = lines[30][:50] + lines[31]
    lines[31] = nmea_lines(talker="GP")[31]
    fixes = read_track(write("".join(lines)), origin=ORIGIN)
    kept_s = np.delete(TIME_S, [10, 20, 30])
    np.testing.assert_allclose(fixes.position_m, turn(kept_s), rtol=0, atol=2e-4)
    assert "2 with a bad checksum (first at line 11); 1 with no fix (at line 21)" in repr(fixes)


def test_a_leap_second_is_a_second_of_flight(write):
    clocks = ["235958", "235959", "235960", "000000", "000001"]
    path = write("".join(gga(clock, PLACES[0]) for clock in clocks))
    fixes = read_track(path, date=dt.date(2016, 12, 31))
    assert fixes.time_s.tolist() == [0, 1, 2, 3, 4]
    assert fixes.start.seconds_until(Instant.parse("2017-01-01 00:00:18", "gps")) == 3


@pytest.mark.parametrize(
    ("date", "ahead_s"),
    [("1980-01-06", 0), ("1999-01-01", 13), ("2015-06-30", 16), ("2015-07-01", 17)],
)
def test_gps_time_is_ahead_of_utc_by_the_leap_seconds(date, ahead_s):
    gps, utc = (Instant.parse(f"{date} 12:00:00", scale) for scale in ("gps", "utc"))
    assert gps.seconds_until(utc) == ahead_s


def test_a_ulogs_attitude_keeps_its_own_rate_and_its_own_gaps(write):
    time_s = np.delete(np.arange(301) / 50, range(201, 225))
    fixes = read_track(write(ulog(ESTIMATE, attitude_topic(time_s))))
    assert fixes.start == Instant(None, 90.0, "relative")
    between_s = np.linspace(0, 4, 37)  # over 80 m, the vertical turns by 0.0007°
    found = fixes.stretch(0, 4).attitude_deg(between_s)
    np.testing.assert_allclose(found, bank(between_s), rtol=0, atol=1e-3)
    assert np.flatnonzero(np.isnan(fixes.attitude_deg[:, 0])).tolist() == [41, 42, 43, 44]
    with pytest.raises(SarsimError, match=r"gap of 0\.500 s in attitude from 4\.000 to 4\.500 s"):
        fixes.stretch(3, 5)


def test_a_ulogs_receiver_counts_in_integers(write):
    fixes = read_track(write(ULOG), origin=ORIGIN, topic="vehicle_gps_position")
    assert_is_the_flight(fixes, within_m=0.0056)  # half of 10⁻⁷ degrees


def test_level_flight_a_degree_north_of_the_origin_points_a_degree_down(write):
    rows = [[t, 41, 10, 0, 0, 0, 0] for t in range(2)]
    path = write(table("t,lat,lon,hae,roll,pitch,heading", rows))
    fixes = read_track(path, time_scale="relative", origin=geodesy.origin_at([40, 10, 0]))
    assert fixes.attitude_deg[0] == pytest.approx([0, -1, 0], abs=1e-9)


def test_a_stretch_follows_the_turn_between_fixes_and_through_north(local):
    stretch = local(TIME_S, turn(TIME_S), bank(TIME_S) % 360).stretch(0, 6)
    time_s = np.linspace(0, 6, 600).reshape(2, 3, 100)
    # A cubic spline errs by a small part of h⁴ f⁗, which is 16 µm; a chord would by 5 mm.
    np.testing.assert_allclose(stretch.position_m(time_s), turn(time_s), rtol=0, atol=1e-6)
    np.testing.assert_allclose(stretch.attitude_deg(time_s), bank(time_s), rtol=0, atol=1e-9)
    beyond_m = np.linalg.norm(stretch.position_m([-0.03, 6.03]) - turn([-0.03, 6.03]), axis=1)
    assert beyond_m == pytest.approx(4 * 0.03**2 / 2, rel=0.01)  # on the tangent, at 4 m/s²
    assert stretch.position_m(1.0).shape == (3,)


@given(st.integers(3, 56), st.floats(0.7, 500), st.integers(0, 2))
def test_a_jump_is_named_within_a_stretch_and_does_not_bend_one_beside_it(local, at, size_m, axis):
    moved_m = np.eye(3)[axis] * size_m
    fixes = local(TIME_S, turn(TIME_S) + np.outer(np.arange(61) > at, moved_m))
    (fault,) = fixes.faults
    assert (fault.kind, fault.first_s, fault.last_s) == ("jump", *TIME_S[at : at + 2])
    assert fault.size == pytest.approx(size_m, abs=0.08)  # two steps of the turn's a·h²
    with pytest.raises(SarsimError, match=rf"flight.log: a jump of .* from {at / 10:.3f} to"):
        fixes.stretch(0, 6)
    for span_s, shift_m in ((TIME_S[[0, at]], 0), (TIME_S[[at + 1, 60]], moved_m)):
        time_s = np.linspace(*span_s, 50)
        found_m = fixes.stretch(*span_s).position_m(time_s)
        np.testing.assert_allclose(found_m, turn(time_s) + shift_m, rtol=0, atol=1e-6)


def test_a_gap_is_named_unless_it_is_allowed(local):
    time_s = np.delete(TIME_S, range(21, 30))
    with pytest.raises(SarsimError, match=r"gap of 1\.000 s in position from 2\.000 to 3\.000 s"):
        local(time_s, turn(time_s)).stretch(2.4, 2.5)
    bridged = local(time_s, turn(time_s), max_gap_s=1.5).stretch(0, 6)
    assert bridged.position_m(2.5) == pytest.approx(turn(2.5), abs=5 / 384 * 0.16)  # × h⁴ f⁗


@pytest.mark.parametrize(
    ("span_s", "said"),
    [((-0.5, 2), "begins 0.500 s too late"), ((18, 20), "ends 14.000 s too soon")],
)
def test_a_span_that_the_log_misses_is_named(local, span_s, said):
    with pytest.raises(SarsimError, match=f"flight.log.*{said}: it covers 0.000 to 6.000 s"):
        local(TIME_S, turn(TIME_S)).stretch(*span_s)


def test_a_clock_that_steps_back_is_a_fault_and_a_repeated_row_is_not(local):
    fixes = local(TIME_S - 0.5 * (TIME_S > 3), turn(TIME_S))
    assert "a step back in time of 0.4 s from 3.000 to 3.100 s" in map(str, fixes.faults)
    twice_s = np.repeat(TIME_S, 2)
    assert local(twice_s, turn(twice_s)).faults == ()


def test_a_reset_of_heading_is_a_jump(local):
    attitude_deg = bank(TIME_S) + np.outer(TIME_S > 3, [0, 0, 40])
    with pytest.raises(SarsimError, match=r"jump of 40\.00° in attitude from 3\.000"):
        local(TIME_S, turn(TIME_S), attitude_deg).stretch(0, 6)
    assert local(TIME_S, turn(TIME_S), attitude_deg, attitude=False).faults == ()


def test_a_steep_turn_logged_once_a_second_is_not_a_jump(local):
    assert local(np.arange(40), turn(np.arange(40))).faults == ()


@pytest.mark.parametrize("period_s", [0.5, 1.0, 3.0])
def test_smoothing_halves_motion_of_its_period(local, period_s):
    time_s = np.arange(1000) / 50
    sway_m = 0.05 * np.sin(2 * np.pi * time_s / period_s)
    fixes = local(time_s, np.column_stack([20 * time_s, sway_m, 0 * time_s]), smoothing_s=1)
    expected_m = sway_m[400:600] / (1 + period_s**-4)
    found_m = fixes.stretch(8, 12).position_m(time_s[400:600])
    np.testing.assert_allclose(found_m[:, 1], expected_m, rtol=0, atol=1e-6)


SAMPLES = [text.encode() for text in (csv(), nmea(), gpx(), pos("dms"), pos("enu", weeks=True))]
PIECES = [b"", b",", b"\n", b'"', b"-", b"nan", b"inf", b"1e308", b"9" * 30, b":", b"<", b"\xff"]


@settings(max_examples=150)
@given(
    st.sampled_from([*SAMPLES, ULOG]),
    st.lists(
        st.tuples(
            st.integers(0, 700) | st.integers(0, 9000),
            st.integers(0, 12),
            st.sampled_from(PIECES) | st.binary(max_size=8),
        ),
        max_size=4,
    ),
    st.none() | st.integers(0, 2000),
)
def test_a_damaged_log_reads_to_finite_numbers_or_is_refused(write, content, edits, cut):
    for at, length, piece in edits:
        content = content[:at] + piece + content[at + length :]
    try:
        fixes = read_track(write(content[:cut]))
        assert np.isfinite(fixes.position_m).all() and (np.diff(fixes.time_s) > 0).all()
        assert "fixes" in repr(fixes)
        assert np.isfinite(fixes.stretch(0, 0.1).position_m(0.05)).all()
    except SarsimError as error:
        assert "flight.log" in str(error)


@pytest.fixture
def raw():
    return sarsim.Recording(
        samples=np.arange(800, dtype=np.float32).reshape(1, 100, 8),
        position_m=np.zeros((100, 3)),
        time_s=0.25 + np.arange(100) / 100,
        attitude_deg=np.zeros((100, 3)),
        start_frequency_hz=24e9,
        chirp_rate_hz_per_s=2e11,
        sample_rate_hz=1e6,
        origin=ORIGIN,
    )


@pytest.mark.parametrize(
    "timing",
    [
        {"offset_s": 2.25},
        {"start": "2024-05-19 00:00:00.5", "start_scale": "utc"},
        {"start": "2024-05-19 00:00:18.5", "start_scale": "GPS"},
        {"start": "2024-05-19T02:00:00.5+02:00"},
        {"start": dt.datetime(2024, 5, 19, tzinfo=dt.UTC), "offset_s": 0.5},
        {"start": "00:00:18.5", "start_scale": "gps"},
    ],
)
def test_an_offset_or_a_start_in_either_scale_finds_the_same_track(raw, write, timing):
    for content in (nmea(), pos()):
        attached = sarsim.attach_track(raw, write(content), **timing)
        np.testing.assert_allclose(attached.position_m, turn(raw.time_s + 2.25), rtol=0, atol=2e-4)
        assert attached.attitude_deg is None and attached.origin == ORIGIN


def test_a_lever_arm_turns_with_the_platform(local):
    fixes, arm_m = local(TIME_S, turn(TIME_S), bank(TIME_S)), [0.4, -0.2, 0.3]
    time_s = np.linspace(1, 5, 30)
    position_m, _ = track_at(fixes, time_s, offset_s=0, lever_arm_m=arm_m)
    turns = Rotation.from_euler("ZYX", bank(time_s)[:, ::-1], degrees=True)
    north, east, down = turns.apply(arm_m).T
    expected_m = turn(time_s) + np.column_stack([east, north, -down])
    np.testing.assert_allclose(position_m, expected_m, rtol=0, atol=1e-6)


def test_with_no_attitude_a_lever_arm_lies_along_the_track_with_a_warning(local):
    east_m = np.outer(TIME_S, [10, 0, 0])
    with pytest.warns(sarsim.SarsimWarning, match="no attitude"):
        found_m, _ = track_at(local(TIME_S, east_m), TIME_S, offset_s=0, lever_arm_m=(1, 2, 3))
    np.testing.assert_allclose(found_m, east_m + [1, -2, -3], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "give `offset_s`"),
        ({"offset_s": 5}, "ends 0.240 s too soon"),
        ({"start": "00:00:00"}, "needs `start_scale`"),
        ({"start": "00:00:18", "start_scale": "gps"}, "holds no date"),
        ({"start": "noon", "start_scale": "utc"}, "must read like"),
        ({"offset_s": 1, "line_rate_hz": 10}, "has its own time_s"),
        ({"offset_s": 1, "lever_arm_m": (1, 2)}, "`lever_arm_m` has the shape"),
    ],
)
def test_timing_that_cannot_be_used_is_named(raw, write, options, said):
    with pytest.raises(SarsimError, match=said):
        sarsim.attach_track(raw, write("".join(nmea_lines())), **options)


def test_the_commands_describe_a_log_and_attach_it(raw, write, run):
    path = write(csv().replace("hae", "Hgt"))
    stated = ["--column", "height=Hgt", "--datum", "ellipsoid"]
    code, printed, _ = run("track", path, *stated)
    assert code == 0 and "61 over 6.000 s, at 10 Hz" in printed
    assert "2024-05-18 23:59:58.000 UTC" in printed

    replace(raw, time_s=None, origin=None).save("raw.h5")
    attach = ["attach", "raw.h5", path, "-o", "raw.h5", "--force", "--offset-s", 1, *stated]
    code, _, said = run(*attach)
    assert code == 2 and "--line-rate-hz" in said
    more = ["--line-rate-hz", 50, "--origin", "-33.9,-0.4,80", "--lever-arm-m", "0,0,0.5"]
    assert run(*attach, *more)[0] == 0
    attached = sarsim.open_raw("raw.h5")
    expected_m = turn(1 + np.arange(100) / 50) - [0, 0, 0.5]
    np.testing.assert_allclose(attached.position_m, expected_m, rtol=0, atol=1e-6)
    assert attached.origin == ORIGIN and np.array_equal(attached.read(), raw.read())


def level_leg(fixes, first_s, last_s):
    """The speed of the straight line that fits it best, and the height at which it begins."""
    time_s = fixes.time_s[(fixes.time_s > first_s - 1e-3) & (fixes.time_s < last_s + 1e-3)]
    position_m = fixes.stretch(first_s, last_s).position_m(time_s)
    return np.linalg.norm(np.polyfit(time_s, position_m, 1)[0]), position_m[0, 2]


def test_the_quadcopters_log_reads_to_its_stated_figures(shared):
    path = shared / "data/tracks/nmea_trimble_gnss_eduquad_flight.txt"
    fixes = read_track(path)
    assert (len(fixes.time_s), fixes.faults) == (5531, ())
    assert fixes.time_s[-1] == pytest.approx(276.5, abs=1e-9)
    assert fixes.position_m[-1] == pytest.approx([-0.094, 1.559, 0.001], abs=5e-4)
    speed_m_s, height_m = level_leg(fixes, 228.5, 234.45)
    assert (round(speed_m_s, 2), round(height_m)) == (3.35, 6)
    parsed = [pynmea2.parse(line) for line in path.read_text().split() if line[0] == "$"]
    places = [(p.latitude, p.longitude, p.altitude + float(p.geo_sep)) for p in parsed]
    found = on_earth(fixes.position_m, fixes.origin)
    assert (np.abs(found - places).max(axis=0) < [1e-11, 1e-11, 1e-6]).all()


def test_the_aeroplanes_log_reads_to_its_stated_figures(shared):
    path = shared / "data/tracks/bin_parser_POS.csv"
    fixes = read_track(path, time_scale="utc", datum="geoid", geoid_height_m=50)
    assert len(fixes.time_s) == 17026
    assert str(fixes.start) == "2023-08-09 12:49:19.441 UTC"  # Unix time 1691585359.4408
    speed_m_s, height_m = level_leg(fixes, 203.2, 207.16)
    assert (round(speed_m_s, 1), round(height_m)) == (38.1, 312)
    with pytest.raises(SarsimError, match=r"POS\.csv: a jump of 11\.64 m in position from 0\.802"):
        fixes.stretch(0, 5)
    # Before take-off, `Alt` also steps by 0.94 m between two rows. The flight itself is clean.
    assert [round(fault.size, 2) for fault in fixes.faults] == [11.64, 0.94]
