import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from slsweep.errors import InputError
from slsweep.files.tables import MAX_TABLE_BYTES, read_table
from slsweep.files.tables import lines as table_lines
from slsweep.files.tables import table as table_record

NAN = np.nan
T, X = [0.0, 0.5, 1.0], [1.25, -2.0, 1234.5]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path)

    return read


def npz(**arrays):
    stream = io.BytesIO()
    np.savez_compressed(stream, **arrays)
    return stream.getvalue()


FORMS = {
    "semicolons and decimal commas": "t;x\n0;1,25\n0,5;-2\n1;1234,5\n",
    "spaces and decimal commas": "t x\n0 1,25\n0,5 -2\n1 1234,5\n",
    "quoted decimal commas": '"t","x"\n"0","1,25"\n"0,5","-2"\n"1","1234,5"\n',
    "aligned": "   t      x\n 0.0   1.25\n 0.5\t-2.00  \n 1.0 1234.5",
    "underlined": "t    x\n---  ---\n0 1.25\n0.5 -2\n1 1234.5\n",
    "padded": " T , X \n0 , 1.25\n0.5 , -2 \n1 , 1234.5\n",
    "titles": "Run 7, 2024\nRate,100\nOperator,Kim\n\nt,x\n0,1.25\n0.5,-2\n1,1234.5\n",
    "title that is a number": "2024\nt,x\n0,1.25\n0.5,-2\n1,1234.5\n",
    "comments": "# a, b\nt,x\n0,1.25\n# 9,9\n0.5,-2\n% c\n1,1234.5\n",
    "declared separator": "sep=;\nt;x\n0;1.25\n0.5;-2\n1;1234.5\n",
    "units": "t,x\ns,mV\n0,1.25\n0.5,-2\n1,1234.5\n",
    "trailing separators": "t,x,,\n0,1.25,,\n,,,\n0.5,-2,\n\n1,1234.5\n,,,\n",
    "text column": 'note,t,x\n"a, ""b""",0,1.25\n"two\nlines",0.5,-2\n5" dish,1,1234.5\n',
    "spaces within tabs": "t\tx\tnote\n0\t1.25\trun 10\n0.5\t-2\trun 20\n1\t1234.5\trun 30\n",
    "thousands": "t;x\n0;1,25\n0,5;−2\n1;1.234,5\n",
    "Fortran exponents": "t x\n0D0 1.25D0\n5D-1 -2D0\n1D0 1.2345D3\n",
    "row names from R": '"t" "x"\n"1" 0 1.25\n"2" 0.5 -2\n"3" 1 1234.5\n',
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_numbers(read, text):
    table = read(text)
    assert [name.lower() for name in table.numeric_names] == ["t", "x"]
    assert_array_equal(table.column("t"), T)
    assert_array_equal(table.column("x"), X)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_savetxt_header_is_found_in_its_comment(read, delimiter):
    stream = io.StringIO()
    np.savetxt(stream, np.c_[T, X], delimiter=delimiter, header="first run today\nt x")
    assert_array_equal(read(stream.getvalue()).column("x"), X)


@pytest.mark.parametrize("second", ["x (mV)", " Cell 1"])
def test_names_with_spaces_head_columns_that_spaces_separate(read, second):
    assert read(f"t [s] {second}\n0 1\n1 2\n").names == ("t [s]", second.strip())


def test_an_unnamed_index_is_not_among_the_numeric_columns(read):
    table = read(pd.DataFrame({"t": T, "x": X}).to_csv())
    assert table.numeric_names == ("t", "x")
    assert_array_equal(table.column("1"), [0, 1, 2])


@pytest.mark.parametrize("text", ["4,1\n5,2\n6,1\n", "Measured on Monday\n4 1\n5 2\n6 1\n"])
def test_columns_without_a_header_are_numbered(read, text):
    table = read(text)
    assert (table.names, table.has_header) == (("1", "2"), False)
    assert_array_equal(table.column("1"), [4, 5, 6])


def test_gaps_and_short_columns_are_nan(read):
    table = read("x,t,y\n#N/A,0,NA\n,1,5\n7,2,nan\n8,3\n")
    assert_array_equal(table.column("x"), [NAN, NAN, 7, 8])
    assert_array_equal(table.column("y"), [NAN, 5, NAN, NAN])


def test_line_numbers_survive_comments_blanks_and_block_boundaries(read, monkeypatch):
    monkeypatch.setattr(table_lines, "BLOCK_CHARACTERS", 50)
    lines = ["t,x,note"]
    for _ in range(40):
        lines += ["", "# comment", f'{len(lines) + 3},1,"two', 'lines"', ",,"]
    table = read("\n".join(lines))
    assert [table.line_of(row) for row in range(40)] == table.column("t").tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,x\n0,oops\n1,2\n2,3\n", "line 2, column 'x': 'oops' is not a number"),
        ("x,t\noops,0.5\n1,2\n2,3\n", "line 2, column 'x': 'oops' is not a number"),
        ("t,x\n0,1\nt,x\n1,2\n2,3\n", "line 3, column 'x'"),
        ("t,x\n0,1\n1,inf\n", "line 3.*not finite"),
        ("t,x\n0,True\n1,False\n", "line 2.*not a number"),
        ("t,x\n0,1\n1,2,5\n2,3\n", "line 3: 3 cells in a table of 2"),
        ("t,x\n0,0,1,5\n0,5,2,5\n", "line 2: 4 cells.*decimal commas"),
        ("t x y\n0 1 2\n1 2\n2 3 4\n", "line 3: 2 of 3 cells"),
        ("t,,x\n0,1,2\n1,2,3\n", "line 2: column 2 has a number but no name"),
        ("t\tx\n1\t1,234\n2\t2,345\n", "line 2.*thousands separator"),
        ("t;x\n0,5;1.234\n1,5;999\n", "line 2.*thousands separator"),
        ('t,x\n0,1\n1,"2\n2,3\n', "line 3: a quotation mark"),
        ("t,x\n" + "1,2\n" * 2000 + "1,2\x003\n", "line 2002.*binary"),
        ("t,x,x\n0,1,2\n", "2 columns are named 'x'"),
        ("t,x\n", "no rows of numbers"),
        ("\n\n", "empty"),
        (npz(x=np.array([{}, {}])), "pickled"),
        (npz(x=np.ones(3) * 1j), "real numbers"),
        (npz(x=np.ones(3))[:-30], "damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "npz",
)
def test_broken_or_ambiguous_tables_name_the_place_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(content).column("x")


def test_npz_vectors_and_matrices_become_columns(read):
    table = read(npz(t=T, x=np.c_[X, T], short=[1, 2], h=0.05))
    assert table.names == ("t", "x_1", "x_2", "short")
    assert_array_equal(table.column("x_1"), X)
    assert_array_equal(table.column("short"), [1, 2, NAN])


def test_names_and_patterns_select_columns(read):
    table = read("t,Cell_1,cell_2,x [mV],cell_note\n0,1,2,3,a\n")
    assert table.select(["CELL*", " x [mv] ", "cell 2"]) == ("Cell_1", "cell_2", "x [mV]")
    with pytest.raises(InputError, match="Did you mean 'Cell_1'"):
        table.select("cel_1")


def test_tables_past_a_limit_are_refused(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is"):
        read_table(tmp_path / "huge.csv")
    monkeypatch.setattr(table_record, "MAX_TABLE_BYTES", 10_000)
    with pytest.raises(InputError, match="unpack to more"):
        read(npz(x=np.zeros(10_000)))
    monkeypatch.setattr(table_record, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="more than 100 cells"):
        read("t,x\n" + "1,2\n" * 51)


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
DIALECTS = [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (" ", ",")]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS | st.just(NAN)), max_size=8),
    dialect=st.sampled_from(DIALECTS),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Série 3, 12.5 °C"], ["# 1 2 3", ""]]),
)
def test_any_double_survives_any_dialect_exactly(read, rows, dialect, encoding, line_end, title):
    separator, decimal = dialect
    rows = [(0.5, 0.25), *rows]
    lines = [separator.join(map(repr, row)).replace(".", decimal) for row in rows]
    table = read(line_end.join([*title, f"t{separator}µ", *lines]).encode(encoding))
    assert_array_equal(np.c_[table.column("t"), table.column("µ")], rows)


SOUND_PIECES = ["t,x\n", "1,2\n", "2", ",", "1"]


@settings(derandomize=True, deadline=None, max_examples=400)
@example(SOUND_PIECES)
@given(st.lists(st.sampled_from([*'12.,,; \t\n\n\n"#-x\xa0\x0c', "NA", "1,2\n", "t,x\n"])))
def test_garbage_is_read_or_refused_but_never_crashes(read, pieces):
    try:
        table = read("".join(pieces))
    except InputError:
        assert pieces != SOUND_PIECES
    else:
        assert all(column.values.shape == table.lines.shape for column in table.columns)
