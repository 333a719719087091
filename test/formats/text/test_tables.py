import io
import math

import numpy as np
import pytest

from dq_kinematics import FileError
from dq_kinematics.formats.text.tables import BLOCK_ROWS, TableWriter, open_table
from support.foreign import saved

UNITS = dict.fromkeys("xyz", "m")
CLEAN = "x,y,z\n1.5,-2.125,3\n0.25,5,6\n"
VALUES = [[1.5, -2.125, 3], [0.25, 5, 6]]


def read(folder, content, units=UNITS, **options):
    with open_table(saved(folder, "t.csv", content), units, **options) as table:
        return table.read(list(units)).values


def blocks(folder, content, **options):
    with open_table(saved(folder, "t.csv", content), UNITS) as table:
        return list(table.blocks(list(UNITS), **options))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        ("Länge in m\n" + CLEAN).encode("cp1252"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN + CLEAN.splitlines()[0],
        "# " + CLEAN.replace(",", "  "),
        "# x, y, z\n" + CLEAN + "# done\n",
        "The x y z of run 3\n\nOperator,Ann\n,,\n" + CLEAN.replace("\n0", "\n\n,,\n \n0"),
        'x,y,z\n"1,5","-2,125",3\n"0,25",5,6',
        'Z,note,"X", y \n3,"a, b",15e-1,−2.125\n+6,"two\nlines",.25,5.\n',
        'x,y,z,note\n1.5,-2.125,3,5" drum\n0.25,5,6\n',
        "x [mm],y_cm,z (m)\n1500,-212.5,3\n250,500,6\n",
        "x [mm] y [mm] z [m]\n1500 -2125 3\n250 5000 6\n",
        "x;y;z\nmm;[mm];m\n1.500,0;-2.125;3\n250;5 000;6\n",
        'x/mm,y/mm,z\n"1,500.0","-2,125",3\n250,5000,6\n',
        "| x | y | z |\n|---|--:|---|\n| 1.5 | -2.125 | 3 |\n| 0.25 | 5 | 6 |\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    np.testing.assert_allclose(read(tmp_path, content), VALUES, rtol=1e-15)


@pytest.mark.parametrize("encoding", ["cp1251", "cp932", "utf-8"])
def test_titles_are_known_in_any_code_page(tmp_path, encoding):
    content = "Трос 2;Трос 1\n2;1\n".encode(encoding)
    assert read(tmp_path, content, {"Трос 1": "m", "Трос 2": "m"}).tolist() == [[1, 2]]


def test_names_that_differ_only_in_case_stay_apart(tmp_path):
    assert read(tmp_path, "A,a\n1,2\n", {"a": "m", "A": "m"}).tolist() == [[2, 1]]


def test_the_fitting_title_wins(tmp_path):
    content = "x [m/s],X,north,y,z (planned),z\n9,1,9,2,9,3\n"
    assert read(tmp_path, content, aliases={"north": "y"}).tolist() == [[1, 2, 3]]


def test_a_default_unit_yields_to_a_stated_one(tmp_path):
    values = read(tmp_path, "x,y,z [m]\n1500,250,3\n", length_unit="mm")
    assert values.tolist() == [[1.5, 0.25, 3]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y,z\n", "no rows"),
        ("1,2,3\n4,5,6\n", "line 1: expected a header with the columns x, y, z"),
        ("title\nx,y,zz\n1,2,3\n", "line 2: no column for z; the header is 'x, y, zz'"),
        ("x,y,z,X\n1,2,3,4\n", "columns 1 and 4 are both 'x'"),
        ("x [deg],y,z\n1,2,3\n", "x: unknown unit 'deg'"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2: has 6 cells.*decimal commas"),
        ("x_mm;y;z\n1.234;1;2\n", "line 2: x: '1.234' may mean 1234 or 1.234"),
        ("x_mm\ty\tz\n612,345\t1\t2\n", "line 2: x: '612,345' may mean 612345 or 612.345"),
        ("x;y;z\n0,5;0,5;1.234\n", "line 2: z: '1.234' may mean"),
        ("x,y,z\n1,2,3\n" + "9" * 200_000, "line 3: is longer than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_names_the_cause(tmp_path, content, message):
    with pytest.raises(FileError, match=f"t.csv: .*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "row",
    [
        "1,,3",
        "1,2",
        "1,nan,3",
        "1,inf,3",
        "1,1e999,3",
        "1_0,2,3",
        "#N/A,2,3",
        '"1,2,3',
        "-,-,-",
        "1,2,3,4",
        "1,2\0,3",
        "9" * 90_000 + "x,2,3",
    ],
    ids=lambda row: row[:12],
)
def test_a_bad_row_is_kept_with_its_line_and_spoils_no_other(tmp_path, row):
    (block,) = blocks(tmp_path, "#" * 300 + f'\nx,y,z\n1,2,3\n\n{row}\n4,5,6\n"7",8,9\n')
    assert block.lines == [3, 5, 6, 7]
    assert list(block.problems) == [1]
    assert np.isnan(block.values[1]).any()
    assert block.values[[0, 2, 3]].tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]


def test_optional_cells_may_be_blank(tmp_path):
    (block,) = blocks(tmp_path, "x,y,z\n1,2,\n1,2\n1,2,oops\n", optional=["z"])
    assert block.problems == {2: "z: 'oops' is not a number"}


def test_long_tables_come_in_blocks(tmp_path):
    found = blocks(tmp_path, "x,y,z\n" + "".join(f"{i},0,0\n" for i in range(BLOCK_ROWS + 5)))
    assert [len(block.lines) for block in found] == [BLOCK_ROWS, 5]
    assert found[1].lines[-1] - 2 == found[1].values[-1, 0] == BLOCK_ROWS + 4


def test_written_names_are_no_formulas_and_read_back(tmp_path):
    names = ["=1+1", "-x", "@a", "'=b", 'a,"b"', "#1", "c;d"]
    values = np.random.default_rng(0).normal(size=(3, len(names)))
    TableWriter(text := io.StringIO(), names).write(values)
    assert text.getvalue().startswith("'=1+1,'-x,'@a,''=b,")
    assert np.array_equal(read(tmp_path, text.getvalue(), dict.fromkeys(names, "m")), values)


def test_the_writer_takes_mixed_rows():
    TableWriter(text := io.StringIO(), "abcd").write([["=a", np.True_, np.float64(-0.1), math.nan]])
    assert text.getvalue() == "a,b,c,d\n'=a,1,-0.1,nan\n"
