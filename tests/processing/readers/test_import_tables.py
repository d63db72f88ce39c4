"""Text tables of samples, of stops and of a known width, as people and spreadsheets save them."""

import pytest
from captures import imported, placed_by

import sarsim
from processing.core.number_tables import read_table


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,-2\n3,4\n",
        "Bench run 3, 2024\r\n\r\nA;B\r\n1,5;-2\r\n;\r\n3;4\r\n",
        '"a","b"\n"1,5","-2"\n"3","4"',
        "% from MATLAB\n  1.5e0   \u22122\n  3   4  # last",
        "time\ta\tb\n0\t1,5\t-2\n1\t3\t4\t\n",
        "1,5 -2\n3 4",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_table_reads_the_same_however_it_was_saved(text, encoding, tmp_path):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    raw = imported(tmp_path / "a.csv", {"layout": "rows"})
    assert raw.samples.tolist() == [[[1.5, -2], [3, 4]]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1,5\n2,5\n", "may be one number or two"),
        ("1;2,5\n1.234;2\n", "line 1.*one decimal mark"),
        ("a,b\n1.5,2\n#DIV/0!,4\n", "line 3: 'nan'"),
        ("1,2,3\n4,5\n", "line 2: 2 cells"),
        ("1,n/a,3\n4,5,6\n", "line 1: 'n/a'"),
        ("a,b,c\n1,,3\n4,5,6\n", "line 2: ''"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(text, said, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(sarsim.SarsimError, match=said):
        imported(tmp_path / "a.csv", {"layout": "rows"})


def test_a_mark_of_thousands_is_not_taken_for_a_decimal_comma(tmp_path):
    (tmp_path / "a.csv").write_text("999.5\t3\n1,234\t4\n")
    with pytest.raises(sarsim.SarsimError, match=r"line 2.*thousands"):
        read_table(tmp_path / "a.csv", 2)


def test_a_spreadsheets_error_is_not_taken_for_a_comment(tmp_path):
    (tmp_path / "a.csv").write_text("1,3\n#N/A,4\n")
    with pytest.raises(sarsim.SarsimError, match="line 2"):
        read_table(tmp_path / "a.csv", 2)


@pytest.mark.parametrize(
    "text",
    [
        "x_mm,y,note\n0,0,\n4,0,\n8,0,",
        "x_mm;y\nmm;m\n0;0\n4;0\n8;0",
        "x [mm] y [mm]\n0 0\n4 0\n8 0",
    ],
)
def test_a_tracks_unit_is_not_lost(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert placed_by(tmp_path / "a.csv")[:, 0] == pytest.approx([0, 0.004, 0.008])
    (tmp_path / "a.csv").write_text("Stops in mm\n0 0\n4 0\n8 0")
    with pytest.raises(sarsim.SarsimError, match="x_mm"):
        placed_by(tmp_path / "a.csv")


@pytest.mark.parametrize("text", ['"1,200",7\n15,8', "1,200\t7\n15\t8", "1.200;7\n15;8"])
def test_counts_that_may_have_a_mark_of_thousands_are_refused_until_mended(text, tmp_path):
    path = tmp_path / "a.csv"
    for read in (lambda: read_table(path, 2), lambda: imported(path, {"layout": "rows"}).read()):
        path.write_text(text)
        with pytest.raises(sarsim.SarsimError, match=r"a\.csv: line 1: '1.200' .*thousands"):
            read()
        path.write_text(text.replace("200", "2000"))
        assert read().ravel() == pytest.approx([1.2, 7, 15, 8])


@pytest.mark.parametrize("text", ["1.125,7\n15,8", "1,125;7\n15,000;8", "1,125;7,0\n15;8"])
def test_three_decimals_that_cannot_be_thousands_are_read(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert read_table(tmp_path / "a.csv", 2).tolist() == [[1.125, 7], [15, 8]]


def test_a_first_row_with_a_stray_word_is_not_taken_for_a_title(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z,rcs\nabout 2.5,80,0,10\n3.5,90,0,20\n")
    with pytest.raises(sarsim.SarsimError, match=r"line 2: 'about 2\.5'"):
        read_table(tmp_path / "a.csv", 4)


@pytest.mark.parametrize(("name", "axis"), [("y_in", "y"), ("Z (um)", "z"), ("height", "z")])
def test_a_coordinate_that_is_not_understood_is_not_taken_for_zero(name, axis, tmp_path):
    (tmp_path / "a.csv").write_text(f"x,{name}\n0,1\n4,2\n8,3")
    with pytest.raises(sarsim.SarsimError, match=f"a.csv: call the column .* {axis}, in metres"):
        placed_by(tmp_path / "a.csv")


def test_a_tilt_with_no_heading_is_left_out_with_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("x,roll\n0,1\n4,2\n8,3")
    with pytest.warns(sarsim.SarsimWarning, match="not used without a heading"):
        assert placed_by(tmp_path / "a.csv")[:, 0].tolist() == [0, 4, 8]
