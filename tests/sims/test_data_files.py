import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sims._data.reader import read_data
from sims._data.sources import Format

VALUES = [1234.5, -0.25, 17.0]
CLEAN = "name,Größe\na,1234.5\nb,-0.25\nc,17\n"


@pytest.fixture
def read(here):
    def run(content, *columns, count=1, **settings):
        if content is not None:
            (here / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(here / "data", columns, count, Format(**settings))

    return run


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", " , ", "|", "   ")),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Survey of 2024, north\n\n" + CLEAN,
        "Größe,\n" + CLEAN,
        "# a comment, 1\n" + CLEAN,
        CLEAN.replace("Größe", " GRÖSSE "),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-", "\u2212"),
        CLEAN.replace("a,", '"x; y,\nz",'),
        "name;Größe\na;1.234,5\nb;-0,25\nc;17\n",
        "name;Größe\na;1\u00a0234,5\nb;-2,5E-1\nc;+17\n",
        "Größe\n1234,5\n-0,25\n17,0\n",
        "My data\nGröße\n1,234.5\n-.25\n17\n",
        CLEAN + "".join(f"x,{na}\n" for na in ("", "NA", "n/a", "#N/A", "NaN", "null", ".", "-")),
    ],
)
def test_a_file_gives_the_same_values_however_it_was_saved(read, content):
    assert read(content).values.tolist() == read(content, "größe").values.tolist() == VALUES


@pytest.mark.parametrize(
    "content",
    [
        "1234.5\n-0.25\n17",
        "NA\n1234.5\n-0.25\n17",
        "1234.5 -0.25 17\n",
        "1234.5, -0.25, 17",
        "1234,5 -0,25 17",
        "1234,5\n-0,25\n17\n",
        "a;1234,5\nb;-0,25\nc;17",
    ],
)
def test_a_file_without_a_header_loses_no_value(read, content):
    assert read(content).values.tolist() == VALUES


@given(
    st.lists(st.floats(-1e9, 1e9).map(lambda v: round(v, 2)), min_size=2, max_size=8),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.booleans(),
    st.booleans(),
)
def test_no_mix_of_conventions_is_misread(read, values, delimiter, marks, grouped, header):
    cells = [
        format(v, ",.2f" if grouped else ".2f").translate(str.maketrans(",.", marks))
        for v in values
    ]
    rows = [
        f'row{delimiter}"{cell}"' if delimiter in cell else f"row{delimiter}{cell}"
        for cell in cells
    ]
    assert read("\n".join([f"name{delimiter}x"] * header + rows)).values.tolist() == values


def test_a_row_is_not_mistaken_for_a_header_or_a_comment(read):
    years = ",2019,2020\na,1500,1600\nb,2020,1700\nc,1800,1900\n"
    assert read(years, "2020").values.tolist() == [1600, 1700, 1900]
    assert read('"x" "y"\n"1" 5 6\n"2" 7 8\n"3" 9 10\n', "x").values.tolist() == [5, 7, 9]
    assert read("id,x\n# 1,10\n# 2,20\nA3,30\n").values.tolist() == [10, 20, 30]


def test_it_says_what_it_read_and_skipped(read):
    assert read("id,x\n1,2\n2,\n3,NA\n4,5\n\n\n", "X").summary.endswith("skipped 2 empty or NA.")
    pairs = read("x,y\n1,2\n2,\n4,5\n", count=2)
    assert (
        pairs.values.tolist() == [[1, 2], [4, 5]]
        and "2 rows from columns 'x' and 'y'" in pairs.summary
    )


@pytest.mark.parametrize(
    "content, flag, settings, values",
    [
        ("x\n1,234\n2,345\n", "--decimal", {"decimal": ","}, [1.234, 2.345]),
        ("x\n1,234\n2,345\n", "--decimal", {"decimal": "."}, [1234, 2345]),
        ("n;x\na;1.234\nb;2.345\n", "--decimal", {"decimal": ","}, [1234, 2345]),
        ("x\n1.234\n950\n", "--decimal", {"decimal": ","}, [1234, 950]),
        ("1,5\n2,25\n", "--delimiter", {"decimal": ","}, [1.5, 2.25]),
        ("town,2024\na,7\nb,9\n", "--header", {"header": True}, [7, 9]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, flag, settings, values):
    with pytest.raises(ValueError, match=f"ambiguous.*{flag}"):
        read(content)
    assert read(content, **settings).values.tolist() == values


@pytest.mark.parametrize(
    "content, columns, message",
    [
        (
            "x,y\n1,2\n3,4\n",
            (),
            "several columns of numbers, 'x' and 'y'; choose one with --column",
        ),
        ("x\n1\nten\n3\n", (), "row 3, column 'x': 'ten'"),
        ("x\n<0.5\n1\n3\n", (), "row 2, column 'x': '<0.5'"),
        ("x\nten\n1\n3\n", ("x",), "row 2, column 'x': 'ten'"),
        ("n,x\na,ten\nb,1\nc,3\n", (), "row 2, column 'x': 'ten'"),
        ("x\nten\n1\n3\n", (), "'ten' in row 2 may be the header.*--column"),
        ("x\n1\ninf\n3\n", (), "row 3.*not a finite number"),
        ("x\n1.5\n2,5\n3.5\n", (), "row 3.*decimal mark"),
        ("n,x\na,1\nb,1,234\nc,3\n", (), "row 3: 3 cells where the header has 2"),
        ('n,x\na,1\n"b,2\nc,3\nd,4\ne,5\n', (), "row 3: a quotation mark"),
        ("n,x\na,1\nb,2\nTotal,3\n", (), "row 4: this looks like a total"),
        ("n,x\na,1\nb,2\nMean,1.5\nSource: shop,\n", (), "row 4: this looks like a total"),
        ('x,n\n1,ok\n2,"big\n3,x\nNA,y\n5,z\n', (), "row 3: a quotation mark"),
        ('x,n\n1,ok\n2,"\n3,"\n4,"\n5,"\n', (), "row 3: a quotation mark"),
        ("day;kg\n01.05;1,234\n02.05;2,500\n", ("kg",), "ambiguous.*--decimal"),
        ("x,x\n1,2\n3,4\n", ("x",), "as columns 1 and 2"),
        ("price\n1\n2\n", ("prize",), "Did you mean 'price'"),
        ("", (), "holds no data"),
        ("a\nb\n", (), "no column of numbers"),
        (b"\x89PNG\0\1" + bytes(range(1, 200)), (), "not a text file"),
        (b"PK\x03\x04 cut short", (), "damaged"),
    ],
)
def test_a_fault_is_named_with_its_row(read, content, columns, message):
    with pytest.raises(ValueError, match=message):
        read(content, *columns)


def test_workbooks_and_parquet_files_are_read(read, here):
    book = openpyxl.Workbook()
    day = datetime.date(2024, 1, 1)
    for row in (
        ["A title"],
        [],
        ["day", "x"],
        [day, 1234.5],
        [day, "-0,25"],
        [day, None],
        [day, 17],
    ):
        book.active.append(row)
    book.save(here / "data")
    assert read(None).values.tolist() == VALUES
    book.create_sheet("Other").append([1])
    book.save(here / "data")
    with pytest.raises(ValueError, match="--sheet.*'Sheet' and 'Other'"):
        read(None)
    assert read(None, sheet="sheet").values.tolist() == VALUES
    pd.DataFrame({"2024": [*VALUES, np.nan], "name": list("abcd")}, index=[9, 3, 5, 1]).to_parquet(
        here / "data"
    )
    assert read(None).values.tolist() == VALUES
