import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from platoon_sim import InputError, Platoon, Scenario, Trace, load_scenario, read_trace
from platoon_sim.scenario import inline_traces, text

PLAIN = "time (s),speed (km/h)\n0,0\n0.5,4.5\n1,18\n2.5,36\n"
TIMES, SPEEDS = [0, 0.5, 1, 2.5], [0, 1.25, 5, 10]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "drive.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, **options)

    return read


@pytest.mark.parametrize(
    ("file", "options", "samples", "duration", "top_speed"),
    [
        ("fastsim_hwfet.csv", {}, 766, 765, 26.78),
        ("fastsim_wltc_3b.csv", {}, 1801, 1800, 36.47),
        ("epa_uddscol.txt", {}, 1370, 1369, 25.35),
        ("epa_us06col.txt", {}, 601, 600, 35.90),
        ("jrc_wltc_class3_extrahigh.csv", {"unit": "km/h"}, 323, 322, 36.47),
        ("openacc_*.csv", {"column": "Speed1", "unit": "m/s"}, 471, 47, 33.35),
        ("ngsim_i80_6car_chain.csv", {"column": "v1", "unit": "m/s"}, 201, 20, 9.40),
    ],
)
def test_public_traces_read_as_published(traces, file, options, samples, duration, top_speed):
    trace = read_trace(next(traces.glob(file)), **options)
    assert len(trace.times) == samples
    assert trace.duration == pytest.approx(duration)
    assert trace.max_speed == pytest.approx(top_speed, abs=0.005)


@pytest.mark.parametrize(
    ("file", "options", "question"),
    [
        ("jrc_wltc_class3_extrahigh.csv", {}, "set unit"),
        ("openacc_*.csv", {}, "Set column to one of 'Speed1', 'Speed2'"),
        ("ngsim_i80_6car_chain.csv", {"column": "v1"}, "unit of column 'v1'"),
        ("vecto_LongHaul.vdri", {}, "no time column: '<s>' is a distance"),
    ],
)
def test_public_traces_that_leave_doubt_are_refused(traces, file, options, question):
    with pytest.raises(InputError, match=question):
        read_trace(next(traces.glob(file)), **options)


GERMAN = "Meßfahrt Köln\nZeit [s];Geschwindigkeit [km/h]\n0;0\n0,5;4,5\n1;18\n2,5;36\n"
RUSSIAN = "Время, с;Скорость, км/ч\n0;0\n0,5;4,5\n1;18\n2,5;36\n"
FORMS = {
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": "t[s]   v[km/h]\n0    0\n0.5  4.5\n1    18\n2.5  36\n",
    "decimal commas": GERMAN,
    "quoted decimal commas": 'time_s,speed_kmh\n0,0\n"0,5","4,5"\n1,18\n"2,5",36\n',
    "CRLF and a mark": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": PLAIN.replace("\n", "\r"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "Western code page": GERMAN.encode("cp1252"),
    "Cyrillic code page": RUSSIAN.encode("cp1251"),
    "Excel's separator hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "title and comments": "Drive 7, 2024\n\n# by car\n" + PLAIN.replace("1,18", "# 9,9\n1,18"),
    "header in a comment": "# " + PLAIN,
    "row of units": "time,speed\ns,km/h\n0,0\n0.5,4.5\n1,18\n2.5,36\n",
    "line break in a heading": PLAIN.replace("speed (km/h)", '"speed\n(km/h)"'),
    "line break in a note": 't,v km/h,note\n0,0\n0.5,4.5,"a\nb"\n1,18\n2.5,36\n',
    "capitals": "CYCSECS,CYCMPS\n0,0\n0.5,1.25\n1,5\n2.5,10\n",
    "footer": PLAIN + "\nMean,14.6\n",
    "speed first": "speed (km/h),rpm,time\n0,800,10\n4.5,900,10.5\n18,950,11\n36,990,12.5\n",
    "index column": ",time,speed_mps\n0,0,0\n1,0.5,1.25\n2,1,5\n3,2.5,10\n",
    "milliseconds": "time (ms),speed (m/s)\n0,0\n500,1.25\n1000,5\n2500,10\n",
    "seconds since 1970": "time,v (m/s)\n1.7e9,0\n1700000000.5,1.25\n1700000001,5\n1700000002.5,10",
    "stopwatch": "time,speed (m/s)\n0:59,0\n0:59.5,1.25\n1:00,5\n1:01.5,10\n",
    "clock past midnight": "t,v m/s\n23:59:59,0\n23:59:59.5,1.25\n00:00:00,5\n00:00:01.5,10\n",
    "date-times into summer time": "when,speed (m/s)\n2024-03-31T01:59:59+01:00,0\n"
    "2024-03-31T01:59:59.5+01:00,1.25\n2024-03-31T03:00:00+02:00,5\n2024-03-31T01:00:01.5Z,10\n",
    "American dates": "Date,Speed (m/s)\n3/1/2024 11:59:59 PM,0\n3/1/2024 11:59:59.5 PM,1.25\n"
    "3/2/2024 12:00:00 AM,5\n3/2/2024 12:00:01.5 AM,10\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_one_drive_reads_the_same(read, form):
    trace = read(FORMS[form])
    assert trace.times.tolist() == TIMES
    assert trace.speeds == pytest.approx(SPEEDS)


@pytest.mark.parametrize(
    ("unit", "speed"), [("m/s", 10), ("kph", 2.7778), ("MPH", 4.4704), ("ft/s", 3.048)]
)
def test_units_are_converted(read, unit, speed):
    assert read("0,0\n1,10\n", unit=unit).max_speed == pytest.approx(speed, abs=1e-4)


def test_rows_with_an_empty_cell_are_skipped_and_counted(read):
    trace = read("time,speed (m/s)\n,1\n0,2\n1,\n2,NaN\n3,5\n3,7\n4,6\n")
    assert (trace.times.tolist(), trace.speeds.tolist()) == ([0, 3, 4], [2, 6, 6])
    assert (trace.skipped_rows, trace.repeated_rows) == (3, 1)


def test_a_column_is_chosen_by_name_or_number(read):
    table = "time,Lead speed (mph),Own speed (m/s)\n0,1,2\n1,3,4\n"
    assert read(table, column="own speed").speeds.tolist() == [2, 4]
    assert read(table, column="2").unit == "mph"


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("time,speed\n0,20\n1,21\n", {}, "does not give the unit of column 'speed'"),
        ("time,v1 (m/s),v2 (m/s)\n0,1,2\n1,1,2\n", {}, "which column is the speed"),
        (PLAIN, {"unit": "mph"}, "headed as km/h, but unit is mph"),
        (PLAIN, {"unit": "furlongs"}, "unknown unit 'furlongs'"),
        (PLAIN, {"column": "pace"}, "no speed column 'pace'"),
        (PLAIN + "2,36\n", {}, "line 6: time runs backwards"),
        ('t,"v\n(m/s)"\n0,1\n2,1\n1,1\n', {}, "line 5: time runs backwards"),
        (PLAIN + "3,fast\n", {}, "line 6: 'fast' is not a speed"),
        (PLAIN + "3,-20\n", {}, "line 6: a speed of -20 km/h is outside"),
        (PLAIN + "soon,1\n4,1\n", {}, "line 6: 'soon' is not a time"),
        (PLAIN + "3,36,5\n", {}, "line 6: has 3 cells"),
        ("t,v m/s\n0,1\n0,2\n0,3\n1,1\n1,2\n1,3\n", {}, "keep one vehicle in a file"),
        ("t,v m/s\n" + "".join(f"{100 * n},5\n" for n in range(99)), {}, "may not be seconds"),
        ("distance (m),speed (m/s)\n0,1\n5,2\n", {}, "is a distance"),
        ("time (s),speed (m/s)\n0,1\n", {}, "at least two rows"),
        ("", {}, "no rows"),
        (b"PK\x03\x04rest", {}, "spreadsheet"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "drive.csv: is not"),
    ],
)
def test_a_doubt_or_a_fault_is_named(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", len(PLAIN) - 1)
    with pytest.raises(InputError, match="past the limit"):
        read(PLAIN)


PIECES = [*'0159,;.:-#" \t\n\n\n', "1e999", "time", "speed", "km/h", "12:30", "2024-01-01 ", "²"]


@given(st.lists(st.sampled_from(PIECES), max_size=12), st.integers(0, len(PLAIN)))
def test_a_garbled_file_is_read_soundly_or_refused(tmp_path_factory, pieces, place):
    path = tmp_path_factory.getbasetemp() / "garbled.csv"
    path.write_bytes((PLAIN[:place] + "".join(pieces) + PLAIN[place:]).encode())
    try:
        trace = read_trace(path)
    except InputError:
        return
    assert trace.times[0] == 0 and (np.diff(trace.times) > 0).all()
    assert np.isfinite(trace.times).all() and 0 <= trace.speeds.min() <= trace.max_speed <= 150


def test_a_scenario_follows_the_part_of_a_trace_beside_it(tmp_path):
    (tmp_path / "drive.csv").write_text(PLAIN)
    (tmp_path / "mine.toml").write_text(
        'duration = 1\n[[platoons]]\nid = "A"\nvehicles = 2\n'
        'trace = { file = "drive.csv", start = 0.75 }'
    )
    platoon = inline_traces(load_scenario(tmp_path / "mine.toml")).platoons[0]
    assert platoon.trace is None
    assert np.array(platoon.profile) == pytest.approx(np.array([[0, 3.125], [0.25, 5], [1, 7.5]]))


def test_a_start_past_the_end_of_a_trace_is_refused(tmp_path):
    (tmp_path / "drive.csv").write_text(PLAIN)
    trace = Trace(file=str(tmp_path / "drive.csv"), start=3)
    scenario = Scenario(duration=1, platoons=[Platoon(id="A", vehicles=2, trace=trace)])
    with pytest.raises(InputError, match=r"platoons\.A\.trace\.start: 3 s is past the end"):
        inline_traces(scenario)
