import csv
import datetime
import io
import json
import re
import struct
import sys
import zipfile
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from cases import REFERENCE, study
from hypothesis import given, settings
from hypothesis import strategies as st

import sims
from sims._data.reader import read_data
from sims._data.source import Format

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
        ('x,n\n1,ok\n2,"\n3,"\n4,"\n5,"\n', ("x",), "row 3: a quotation mark"),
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


@pytest.mark.parametrize(
    "content, column, values, said",
    [
        ("id,x,y\n1,10,7,\n2,20,8,\n3,30,9,", "x", [10, 20, 30], ""),
        ("x\n1 15\n2 25\n3 35", None, [15, 25, 35], "row names"),
        ("x\n12 150\n2 250\n350", None, [12150, 2250, 350], ""),
        ("price\n$1,200.50\n-$3,450.00", None, [1200.5, -3450], "in $"),
        ('"","x","y"\n"1","n.d.",10\n"2",4,20\n"3",5,30\n"4",6,40', "3", [10, 20, 30, 40], ""),
        ('"","x","y"\n"a","n.d.",10\n"b",4,20\n"c",5,30', "3", [10, 20, 30], ""),
        ("age,rating\n31,Good\n44,Average\n27,Poor", "age", [31, 44, 27], ""),
        ("rating,age\nGood,31\nPoor,27\nAverage,44", "age", [31, 27, 44], ""),
        ("g,x\na,1\nb,2\nc,3\nd,6", "x", [1, 2, 3, 6], ""),
        ("g,x\nP7,1\nP8,2\nP9,3\nP10,2", "x", [1, 2, 3, 2], ""),
        ("g,x\nnorth,1\nsouth,2\neast,3\nnorth,6", "x", [1, 2, 3, 6], ""),
        ("x\n1\n2\n3\n6", "x", [1, 2, 3, 6], ""),
        ("who,x,y\nAnn,1,9\nBo,2,4\nCy,3,7\nDi,2,30", "x", [1, 2, 3, 2], ""),
        ('age,note\n31,"Rooms:\n4, 7"\n44,ok\n27,ok', "age", [31, 44, 27], ""),
        ('"two\nlines",n\n31,a\n44,b', "1", [31, 44], ""),
        ('"x" "y"\n"a" 1.5 10\n"b" 2.5 20\n"c" 3.5 30', "x", [1.5, 2.5, 3.5], "row names"),
        ('"x"\n"7" 1,5\n"3" 2,25', None, [1.5, 2.25], "row names"),
        (
            'Start,Q1\nStart Date,"How old, now?"\n"{""ImportId"":""start"",""zone"":""Z""}",'
            '"{""ImportId"":""QID1""}"\n2024-01-01,31\n2024-01-02,44',
            "Q1",
            [31, 44],
            "2 rows below the header: 'Start Date",
        ),
        ("t,x\ns,mm\n1,5\n2,7", "x", [5, 7], "1 row below the header"),
        ("# of visits,age,town\n3,41,A\n5,37,B\n2,29,C", "age", [41, 37, 29], ""),
        ("# of visits,age\n3,41\n5,37", "# of visits", [3, 5], ""),
        ("# x y\n1.5 2\n2.5 3\n# the end", "x", [1.5, 2.5], "1 note at the foot"),
        ("# made today\n# x,y\n1.5,2\n2.5,3", "x", [1.5, 2.5], "above the header: '# made"),
        ("geo\trate\nA\t1.5\nB\t:\nC\t2.5\nD\t: c\nE\t.a", "rate", [1.5, 2.5], "skipped 3"),
        ("①,②\n1.5,2\n2.5,3", "①", [1.5, 2.5], ""),
        ("②,①\n1.5,2\n2.5,3", "1", [1.5, 2.5], ""),
        ("g,x\na,12%\nb,15%", "x", [12, 15], "in %"),
        ("g;x\na;12,5 €\nb;1.015,5 €", None, [12.5, 1015.5], "in €"),
        ("x\n3 kg\n4.5 kg", None, [3, 4.5], "in kg"),
        ("flat,x\n1a,5\n2b,6", None, [5, 6], ""),
        (",0\n0,1.5\n1,2.5\n2,4", None, [1.5, 2.5, 4], ""),
        ("x,g\n1,a\n2\n3,b,,\nSource: our shop", "x", [1, 2, 3], "1 note at the foot"),
        ('n, x\n"a, b", "1.5"\nc, "2.5"', "x", [1.5, 2.5], ""),
    ],
)
def test_an_ordinary_export_is_read(read, content, column, values, said):
    data = read(content, *filter(None, [column]))
    assert data.values.tolist() == values and said in data.summary


THREE = "g,x\na,1\nb,2\nc,3\n"


@pytest.mark.parametrize(
    "content, answers",
    [
        ("x\n1 150\n2 250", {"--delimiter space": 200, "--decimal .": 1700}),
        ("price\n$1,200\n$3,400", {"--decimal .": 2300, "--decimal ,": 2.3}),
        ("price\n$1.200\n$3.400", {"--decimal ,": 2300}),
        ("country,2021\nA,42000\nB,39000", {"--header": 40500, "--no-header": 83021 / 3}),
        ("0,1,2\n5,6,7\n6,8,9", {"--header --column 0": 5.5}),
        ("id,share\n1,12%\n2,15%\n3,12%", {"--column share": 13}),
        ("id,x\n1,<5\n2,<7\n3,>9", {"--column id": 2}),
        ("g\tx\na\t0.912\nb\t1.204\nc\t1,187", {"--decimal both": 1.101, "--decimal .": 396.372}),
        ("g,x\na,1,5\nb,2,25", {"--row-names --column x": 15}),
        ('x,n\n1,ok\n2,"big\n3,small"\n7,ok', {"--no-quotes": 3.25, "--quotes": 10 / 3}),
        *(
            (f"{THREE}{label},6\n{notes}", {"--totals": 2, "--no-totals": 3})
            for label in ("Total sales", "Overall", "Subtotal", "Gesamtergebnis", "")
            for notes in (
                "",
                "\nSource: our shop\n" + "A note, of some length\n".replace(",", "") * 9,
            )
        ),
        ("g,x\na,1\nb,2\nc,4\nMittel,2.33\nStreuung,1.53", {"--totals": 7 / 3}),
        ("g,x\na,33.3\nb,33.3\nc,33.3\nAlle,100.0", {"--totals": 33.3}),
        ("g,x\na,1\nb,NA\nc,3\nTotal,9", {"--totals": 2}),
        (f"{THREE}West,6\nd,4\ne,5\nf,6\nEast,15\nAll,21", {"--totals": 3.5}),
        (f"{THREE}Subtotal,6\nd,4\ne,5", {"--totals": 3}),
        ("g,x\nAnn,1.5\nBo,2\nCy,7\n\nn,3\nMean,3.5\nSD,3.04", {"--totals": 3.5}),
        ("g,x\nAnn,1.5\nBo,2\nCy,7\nMedian,2\nSD,3.04", {"--totals": 3.5}),
        ("g,x\nAnn,1.5\nBo,2\nCy,7\nStd. Dev.,3.04", {"--totals": 3.5}),
        ("g,x\nAnn,1.5\nBo,2\nCy,7\nMin,1.5\nMax,7", {"--totals": 3.5, "--no-totals": 3.8}),
        ("g,x\nWorld,1050\nAsia,150\nAfrica,200\nEurope,700", {"--totals": 350}),
        ("g,x\nTotal,6\na,1\nb,2\nc,3", {"--totals": 2, "--no-totals": 3}),
    ],
)
def test_each_question_has_a_flag_that_settles_it(covlab, content, answers):
    question = covlab("interval", "mean", "-", stdin=content, exit=2).stderr
    for flags, mean in answers.items():
        assert flags.split()[0] in question or "--column" in question
        answer = covlab("interval", "mean", "-", "--json", *flags.split(), stdin=content).stdout
        assert json.loads(answer)[0]["estimate"] == pytest.approx(mean, abs=1e-3)


def test_a_study_is_told_the_key_that_settles_a_question(here):
    (here / "d.csv").write_text(THREE + "Overall,6")
    with pytest.raises(ValueError, match="`totals: true`, `totals: false`"):
        sims.run(study(population={"data": "d.csv"}))
    assert sims.run(study(population={"data": "d.csv", "totals": True}))["truth"][0] == 2


@pytest.mark.parametrize(
    "content, column, message",
    [
        ("a,b,c\n1,4,7\n2,5,8\n3,6,9", "4", "no column '4'"),
        ("1,4,7\n2,5,8\n3,6,9", "4", "no column '4'"),
        ("g,x\na,3 kg\nb,400 g", "x", "row 3.*lacks the unit 'kg'"),
        ("g,x\na,3\nb,4%", "x", "row 3.*'4%'"),
        ("g,x\na,1,\nb,2,\nc,3,5\n", "x", "row 4: 3 cells"),
    ],
)
def test_what_cannot_be_right_is_refused(read, content, column, message):
    with pytest.raises(ValueError, match=message):
        read(content, column)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_long_file_is_checked_to_its_end(read, encoding):
    x = np.arange(200_000) / 4
    lines = ["Title", "g,x,y", *(f"é{i},{v},7" for i, v in enumerate(x))]

    def changed(row, line, *more):
        return "\r\n".join([*lines[: row - 1], line, *lines[row:], *more]).encode(encoding)

    data = read(changed(150_003, "short,37500.0", "", "Source: us"), "x")
    assert (data.values == x).all() and "skipped 0" in data.summary and "Source" in data.summary
    for line, message in [("a,ten,7", ".*'ten'"), ("a,1,5,7", ": 4 cells"), ('a,1,"7', "")]:
        with pytest.raises(ValueError, match=f"row 150003{message}|mark is not closed"):
            read(changed(150_003, line), "x")
    with pytest.raises(ValueError, match="row 200003: this looks like a total"):
        read(changed(1, "Title", f"Everything,{x.sum()},"), "x")


def test_a_formula_without_a_stored_value_is_an_error(read, here):
    book = openpyxl.Workbook()
    for row in (["id", "x"], [1, 5], [2, "=B2+1"], [3, 7]):
        book.active.append(row)
    book.save(here / "data")
    assert read(None, "id").values.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="row 3, column 'x'.*Open the workbook.*save it"):
        read(None, "x")


def _excel(frame, path, decimal):
    thousands = {".": ",", ",": "."}[decimal]
    marks = str.maketrans(",.", thousands + decimal)
    shown = frame.assign(x=[f"{v:,.2f}".translate(marks) if v == v else "" for v in frame["x"]])
    options = {"sep": ";", "encoding": "cp1252"} if decimal == "," else {"encoding": "utf-8-sig"}
    shown.to_csv(path, index=False, lineterminator="\r\n", **options)


def _r(frame, path, decimal, sep, corner):
    named = frame.set_axis([str(3 * i + 2) for i in range(len(frame))])
    text = named.to_csv(sep=sep, quoting=csv.QUOTE_NONNUMERIC, na_rep="NA").replace('"NA"', "NA")
    path.write_text(text.replace(".", decimal).removeprefix("" if corner else f'""{sep}'), "utf-8")


def _stata(frame, path, decimal):
    text = frame.to_csv(sep="\t", index=False, na_rep=".")
    path.write_text(
        re.sub(r"(?<=\d)\.", decimal, text).replace("\t0" + decimal, "\t" + decimal), "utf-8"
    )


WRITERS = [
    _excel,
    _stata,
    partial(_r, sep=" ", corner=False),
    partial(_r, sep="\t", corner=False),
    partial(_r, sep=";", corner=True),
    lambda frame, path, decimal: frame.to_csv(path, decimal=decimal),
    lambda frame, path, decimal: frame.to_csv(path, sep="\t", decimal=decimal, encoding="utf-16"),
    lambda frame, path, _: frame.to_excel(path, engine="openpyxl"),
    lambda frame, path, _: frame.to_feather(path),
    lambda frame, path, _: np.savetxt(path, frame[["n", "x"]], header="n x"),
    lambda frame, path, _: np.savetxt(path, frame[["x", "n"]], "%10.2f", ",", header="x,n"),
]


@pytest.mark.parametrize("write", WRITERS)
@settings(max_examples=25)
@given(
    st.lists(st.integers(-(10**8), 10**8) | st.integers(0, 200) | st.none(), max_size=8),
    st.sampled_from([".", ","]),
    st.sampled_from(["a", "São Paulo", 'the "big" one', "x, y; z"]),
)
def test_a_table_comes_back_as_each_program_writes_it(here, write, cents, decimal, label):
    x = np.array([1225, *cents, 350], float) / 100
    write(pd.DataFrame({"g": label, "x": x, "n": 7 * np.arange(len(x))}), here / "d.xlsx", decimal)
    assert read_data(here / "d.xlsx", ["x"], 1, Format()).values.tolist() == x[x == x].tolist()


@pytest.mark.parametrize("kind", ["dta", "sav", "sas7bdat", "xpt", "rds", "txt"])
def test_the_files_of_statistical_programs_are_read(kind):
    """`reference/files/write.R` has the values, with their missing codes and labels."""
    path = REFERENCE / "files" / f"survey.{kind}"
    assert read_data(path, ["score"], 1, Format()).values.tolist() == [1.5, 0, -2.25, 8]
    data = read_data(path, ["rating"], 1, Format(), by="arm")
    assert {name: x.tolist() for name, x in data.groups.items()} == {"b": [1, 3], "a": [2, 3]}


@pytest.mark.parametrize("last", ["Max,7", "n,3", "SD,5", "Median,6"])
def test_a_label_alone_makes_no_summary(read, last):
    assert len(read(f"g,x\nk,1.5\nl,2\nm,7\n{last}").values) == 4


def test_a_first_row_of_few_digits_may_equal_the_rest_by_chance(read):
    assert len(read("state,x\nTexas,37\nOhio,20\nUtah,10\nIowa,7").values) == 4


def groups_in(here, labels):
    rows = [f"{label};{value}" for value, label in enumerate(labels.split())]
    (here / "data").write_text("\n".join(["g;x", *rows]))
    return read_data(here / "data", ["x"], 1, Format(), by="g")


def test_a_group_that_counts_as_missing_is_named_and_none_is_a_group(here):
    assert "'NA' counts as missing" in groups_in(here, "NA Low High Low High").summary
    with pytest.raises(ValueError, match="must hold two groups, but holds 3"):
        groups_in(here, "None None Low Low High High")


@pytest.mark.parametrize("labels", ["1 1.0 2 2", "1 1,0 2 02", "1.1 1.1 1.10 1.10"])
def test_equal_numbers_are_one_group_unless_there_is_no_other(here, labels):
    assert [x.tolist() for x in groups_in(here, labels).groups.values()] == [[0, 1], [2, 3]]


@pytest.mark.parametrize("kind", ["dta", "sav", "rds"])
def test_groups_go_by_their_value_labels(kind):
    with pytest.raises(ValueError, match="'poor', '2' and 'good'"):
        read_data(REFERENCE / "files" / f"survey.{kind}", ["rating"], 1, Format(), by="rating")


def test_columns_of_one_name_are_told_apart_and_odd_ones_spoil_nothing(read, here):
    far = pa.array([0, 2**31 - 1], pa.date32())
    pq.write_table(pa.table([[1, 2], [3, 4], far], ["x", "x", "day"]), here / "data")
    assert [read(None, column).values.tolist() for column in "12"] == [[1, 2], [3, 4]]
    path = REFERENCE / "files" / "odd.rds"  # from `write.R`
    found = [read_data(path, [each], 1, Format()).values.tolist() for each in ("1", "2", "z")]
    assert found == [[1, 2, 3], [4, 6], [-1, 0, 1]]
    groups = read_data(path, ["1"], 1, Format(), by="town").groups
    assert {name: x.tolist() for name, x in groups.items()} == {"Köln": [1], "Ulm": [3]}
    with pytest.raises(ValueError, match="not a plain column"):
        read_data(path, ["nested"], 1, Format())


def test_a_format_without_its_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ValueError, match=r'an SPSS file.*pip install "\.\[formats\]"'):
        read_data(REFERENCE / "files" / "survey.sav", [], 1, Format())


@pytest.mark.parametrize("kind", ["dta", "sav", "sas7bdat", "rds"])
def test_a_file_that_is_cut_short_is_refused(read, kind):
    whole = (REFERENCE / "files" / f"survey.{kind}").read_bytes()
    with pytest.raises(ValueError, match="damaged|compressed"):
        read(whole[: len(whole) // 2], "score")


@pytest.mark.parametrize("length", [140_000, 600_000])
@pytest.mark.parametrize("cell", ["{}", '"{}"', '"a\n{}"'])
@pytest.mark.parametrize("long_rows", [range(3), range(27, 30)])
def test_a_very_long_cell_loses_no_row(read, length, cell, long_rows):
    limit = csv.field_size_limit()
    rows = [f"{i * i},{cell.format('w' * length) if i in long_rows else 'w'}" for i in range(30)]
    assert read("\n".join(["x,note", *rows]), "x").values.tolist() == [i * i for i in range(30)]
    assert csv.field_size_limit() == limit


def test_a_transport_file_with_two_data_sets_or_a_cut_is_refused(read):
    whole = (REFERENCE / "files" / "survey.xpt").read_bytes()
    with pytest.raises(ValueError, match="holds 2 data sets"):
        read(whole + whole[240:], "score")
    with pytest.raises(ValueError, match="cut short"):
        read(whole[:-100], "score")


def test_the_checksums_of_a_parquet_file_are_verified(read, here):
    plain = {"compression": None, "write_statistics": False, "use_dictionary": False}
    pq.write_table(pa.table({"x": [1, 7.5]}), here / "data", write_page_checksum=True, **plain)
    whole = (here / "data").read_bytes()
    with pytest.raises(ValueError, match="checksum"):
        read(whole.replace(np.float64(7.5).tobytes(), np.float64(7500).tobytes()))


def test_a_column_that_arrow_cannot_cast_spoils_no_other(read, here):
    codes = pa.array([0, 1], pa.uint32())
    as_polars_writes = pa.DictionaryArray.from_arrays(codes, pa.array(["a", "b"], pa.string_view()))
    when = pa.array([0, 1], pa.timestamp("s", "Mars/Olympus"))
    nested = pa.StructArray.from_arrays([when], ["when"])
    table = pa.table({"x": [1.5, 2], "g": as_polars_writes, "when": when, "nested": nested})
    pyarrow.feather.write_feather(table, here / "data")
    assert read(None, "x").values.tolist() == [1.5, 2]
    for by in ("g", "when"):
        assert len(read_data(here / "data", ["x"], 1, Format(), by=by).groups) == 2


def test_an_old_stata_file_takes_its_encoding(here):
    frame = pd.DataFrame({"x": [1.5, 2], "g": ["QQQQ", "b"]})
    frame.to_stata(here / "data", version=114, write_index=False)
    whole = (here / "data").read_bytes()
    (here / "data").write_bytes(whole.replace(b"QQQQ", "Ťžík".encode("cp1250")))
    with pytest.raises(ValueError, match="give its --encoding"):
        read_data(here / "data", ["x"], 1, Format(), by="g")
    data = read_data(here / "data", ["x"], 1, Format(encoding="windows-1250"), by="g")
    assert list(data.groups) == ["Ťžík", "b"]


def rewritten_workbook(path, old, new):
    """With a formula whose value is stored, and `new` for `old` in all names and all XML."""
    workbook = openpyxl.Workbook()
    for row in (["x"], [1.5], ["=3+4"]):
        workbook.active.append(row)
    original = io.BytesIO()
    workbook.save(original)
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            xml = re.sub(r"</f><v ?/>|</f><v></v>", "</f><v>7</v>", source.read(name).decode())
            target.writestr(name.replace(old, new), xml.replace(old, new))


def test_a_workbook_with_an_unusual_part_is_read_and_a_strict_one_is_named(read, here):
    rewritten_workbook(here / "data", "workbook.xml", "workbook2.xml")
    assert read(None).values.tolist() == [1.5, 7]
    usual = "schemas.openxmlformats.org/spreadsheetml/2006"
    rewritten_workbook(here / "data", usual, "purl.oclc.org/ooxml/spreadsheetml")
    with pytest.raises(ValueError, match="Strict Open XML"):
        read(None)


def test_a_function_among_the_attributes_of_an_r_file_does_no_harm():
    data = read_data(REFERENCE / "files" / "with_function.rds", ["score"], 1, Format())
    assert data.values.tolist() == [1.5, 0, -2.25, 8]


def test_a_workspace_with_two_data_frames_names_them():
    with pytest.raises(ValueError, match="the data frames plain and fits"):
        read_data(REFERENCE / "files" / "two.rda", ["score"], 1, Format())


def test_an_rds_file_in_the_machines_own_byte_order_is_read(tmp_path):
    """As `serialize(c(1.5, 2.5, 4), NULL, xdr = FALSE, version = 2)` gives it."""
    header = struct.pack("<3i", 2, 0x040301, 0x020300)  # format, and two versions of R
    real_vector = struct.pack("<2i3d", 14, 3, 1.5, 2.5, 4)
    (tmp_path / "x.rds").write_bytes(b"B\n" + header + real_vector)
    assert read_data(tmp_path / "x.rds", [], 1, Format()).values.ravel().tolist() == [1.5, 2.5, 4]
