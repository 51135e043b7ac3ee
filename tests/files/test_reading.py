import csv
import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rcinar as br
from bayes_rcinar.files import unpacking
from tests import shared

COUNTS = [3, 0, 12, 1234, 7, None, 25, 1000, 2, 1, 0, 9, 31, 4, 6]
MONTHS = pd.date_range("1990-01-01", periods=len(COUNTS), freq="MS")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "counts.csv"

    def read(content, *args, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return br.read_counts(path, *args, **options)

    return read


def table(
    times=MONTHS,
    counts=COUNTS,
    *,
    date="%Y-%m-%d",
    number=str,
    na="",
    sep=",",
    header=("date", "cases"),
):
    rows = [
        (t.strftime(date), na if c is None else number(c))
        for t, c in zip(times, counts, strict=True)
    ]
    out = io.StringIO()
    csv.writer(out, delimiter=sep, lineterminator="\n").writerows([header] * bool(header) + rows)
    return out.getvalue()


def assert_clean(y, times=MONTHS, counts=COUNTS):
    np.testing.assert_array_equal(y.to_numpy(float), np.array(counts, float))
    assert list(y.index) == list(times)


def grouped(mark, tail=""):
    return lambda count: f"{count:,}".replace(",", mark) + tail


def workbook(*sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for k, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{k}")
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


HEAD, *BODY = table().splitlines()
CELLS = [["date", "cases"], *([t.date(), c] for t, c in zip(MONTHS, COUNTS, strict=True))]
FORMS = {
    **{
        name: table().encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{f"ends {end!r}": table().replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{f"separator {sep!r}": table(sep=sep, na="NA") for sep in "\t;| "},
    **{f"missing {na}": table(na=na) for na in ("NA", "n/a", "NaN", "null", "-", ".", "#N/A", "?")},
    **{
        f"dates {form}": table(date=form)
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%Y-%m", "%Y%m", "%m/%Y"),
            *("%b %Y", "%B %Y", "%d %B %Y", "%B %d, %Y", "%d-%b-%y", "%b-%y", "%YM%m", "%m.%Y"),
            *("%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z", "%m/%d/%y 12:00 AM", "%Y年%m月"),
        )
    },
    "12.0": table(number="{:.1f}".format),
    "12.000": table(number="{:.3f}".format),
    "exponents": table(number="{:.4E}".format),
    "decimal comma": table(sep=";", number=grouped("", ",0")),
    "1,234": table(number=grouped(",")),
    "1,234.0": table(number=grouped(",", ".0")),
    "1.234": table(sep=";", number=grouped(".")),
    "1.234,00": table(sep="\t", number=grouped(".", ",00")),
    "1 234": table(number=grouped("\u202f")),
    "1'234": table(number=grouped("'")),
    "title": "Cases by month, 1990\nExported,2020-01-01\n\n" + table(),
    "padded title": "Cases,\n,\n" + table(),
    "title alone": "Cases by month\n" + table(header=None),
    "comments": "# made, by hand\n" + table() + "# the end\n",
    "footnote": table() + "\nSource: the county,\n",
    "no header": table(header=None),
    "no header, spaces": table(header=None, sep=" ", date="%b-%Y").replace("-", " "),
    "title, spaces": "Cases by month\n" + table(header=None, sep=" "),
    "commented header": "# " + table(sep=" "),
    "empty rows": "\n".join([HEAD, "", *BODY[:4], ",", " ", *BODY[4:], ",", ""]),
    "stray spaces": table().replace(",", " ,\t").replace("\n", " \n "),
    "empty columns": table().replace("\n", ",,\n"),
    "declared separator": "sep=;\n" + table(sep=";"),
    "newest first": "\n".join([HEAD, *BODY[::-1]]),
    "row numbers": "\n".join([f'"",{HEAD}', *(f'"{k}",{row}' for k, row in enumerate(BODY, 1))]),
    "R's row names": "\n".join([HEAD, *(f"{k},{row}" for k, row in enumerate(BODY, 1))]),
    "year and month": table(date="%Y|%m", header=("Year|Month", "n")).replace("|", ","),
    "xlsx": workbook(CELLS),
    "xlsx, titled": workbook([["About"]], [["Cases"], [], *([None, *row] for row in CELLS)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_series(read, form):
    y = read(FORMS[form])
    assert_clean(y)
    assert y.index.freq == "MS"


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Fälle", "cp1252"),
        ("Décès", "mac_roman"),
        ("登革热", "gb18030"),
        ("Случаи", "cp1251"),
        ("患者数", "cp932"),
    ],
)
def test_a_column_is_found_in_a_legacy_code_page(read, name, page):
    y = read(table(header=("date", name)).encode(page), name.upper())
    assert_clean(y)
    assert y.name == name
    assert_clean(read(table(header=("date", name)).encode(page)))


@pytest.mark.parametrize(
    ("form", "frequency"),
    [
        ("%Y", "YS"),
        ("%G%V", "W-MON"),
        ("%G-W%V", "W-MON"),
        ("%G-%V", "W-MON"),
        ("%d/%m/%Y", "D"),
        ("%m/%d/%Y %H:%M", "6h"),
    ],
)
def test_other_frequencies(read, form, frequency):
    times = pd.date_range("1992-11-01", periods=150, freq=frequency)
    counts = np.arange(150) % 7
    assert_clean(read(table(times, counts, date=form)), times, counts)


def test_two_digit_years_stay_in_order_and_weeks_may_be_the_cdcs(read):
    times = pd.date_range("1960", periods=50, freq="YS")
    assert list(read(table(times, [1] * 50, date="%d/%m/%y")).index) == list(times)
    y = read("week,n\n201452,1\n201453,2\n201501,4\n")
    assert [str(t.date()) for t in y.index] == ["2014-12-21", "2014-12-28", "2015-01-04"]


@pytest.mark.parametrize(
    ("content", "counts"),
    [
        ("4\n15\n0\n", [4, 15, 0]),
        ("n\n1,234\n2,345\n", [1234, 2345]),
        ("987\n1 234\n", [987, 1234]),
        ("n\n12,0\n7,0\n", [12, 7]),
        ('Cases\n\nn\n4\n""\n5\n\n', [4, np.nan, 5]),
        ("1,234\n2,345\n3,456\n4,100\n5,101\n", [234, 345, 456, 100, 101]),
        ("1990\n1991\n1992\n", [1990, 1991, 1992]),
        ("t rate n\n1 0.5 3\n2 0.7 4\n", [3, 4]),
    ],
)
def test_lone_columns(read, content, counts):
    np.testing.assert_array_equal(read(content), counts)


DAYS = "d,n\n01/02/2020,1\n01/03/2020,2\n01/04/2020,4\n"


@pytest.mark.parametrize(
    ("content", "message", "option", "counts"),
    [
        (DAYS, "'01/02/2020' in row 2 is ambiguous.*dayfirst=True", {"dayfirst": True}, [1, 2, 4]),
        (
            "d,n\n202001,1\n202002,2\n",
            "row 2 is ambiguous.*date_format=",
            {"date_format": "%G%V"},
            [1, 2],
        ),
        (
            "date,a,b\n2020,1,5\n2021,2,3\n2022,3,0\n",
            "'a', 'b'.*column=",
            {"column": "B"},
            [5, 3, 0],
        ),
        ("a,b,n\n2020-01,2020-02,1\n", "'a', 'b'.*time=", {"time": "b"}, [1]),
        (
            "d,n\n2020-10,1\n2020-10,2\n",
            "2020-10 stands twice, in rows 2 and 3.*duplicates=",
            {"duplicates": "sum"},
            [3],
        ),
        (
            "d,n\n2020-10,1\n2020-11,2\nTotal,3\n",
            "Row 4 is a total.*totals=",
            {"totals": "drop"},
            [1, 2],
        ),
        ("1\n2\n3\n1\n2\n9\n", "row 6 is the sum.*totals=", {"totals": "keep"}, [1, 2, 3, 1, 2, 9]),
        (
            "d,n\n2020-10,1\n2020-11,2\n,3\n",
            r"row 4 is missing.*skip_rows=\[4\]",
            {"skip_rows": [4]},
            [1, 2],
        ),
        ("n\n1\n\n2\n3\n", "Row 3 is empty.*blanks=", {"blanks": "missing"}, [1, np.nan, 2, 3]),
        (
            "d,n\n2020-10,1.234\n2020-11,2\n",
            "row 2 is ambiguous.*decimal=",
            {"decimal": ","},
            [1234, 2],
        ),
        (
            "d;n\n2020-10;1,000\n2020-11;2\n",
            "row 2 is ambiguous.*decimal=",
            {"decimal": ","},
            [1, 2],
        ),
        (
            "d,n\n2020-10,-999\n2020-11,2\n",
            "row 2 is negative.*na_values=",
            {"na_values": [-999]},
            [np.nan, 2],
        ),
        (workbook([["n"], [1]], [["n"], [2]]), "Several sheets.*sheet=", {"sheet": "s1"}, [2]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_ambiguity_names_the_row_and_the_option_that_settles_it(
    read, content, message, option, counts
):
    with pytest.raises(br.DataError, match=message):
        read(content)
    np.testing.assert_array_equal(read(content, **option), counts)


def test_dayfirst_decides_the_dates(read):
    assert read(DAYS, dayfirst=True).index[0] == datetime.datetime(2020, 2, 1)
    assert read(DAYS, dayfirst=False).index[0] == datetime.datetime(2020, 1, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,n\n", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" * 3, "not a text file|not valid"),
        (workbook(CELLS)[:900], "not a whole xlsx"),
        (workbook([["n"], [1], ["#DIV/0!"], [2]]), "'#DIV/0!' in row 3"),
        (workbook([["n"], [1.234], [2]]), "row 2 is not a whole number"),
        (workbook([["n"], [1], *[[]] * 9000, [None] * 9000 + [1]]), "above the limit"),
        (table().replace(",3\n", ",three\n"), "'three' in row 2 is not a number"),
        (table(header=None).replace(",3\n", ",three\n"), "'three' in row 1 is not a number"),
        (table().replace(",7\n", ",7.5\n"), "row 6 is not a whole number"),
        (table().replace(",7\n", ",<5\n"), "row 6 is not a number"),
        (table().replace(",7\n", ",1e9\n"), "row 6 is above the limit"),
        (table().replace(",1234", ",1,234"), "Row 5 has 3 cells"),
        (table().replace("1990-03-01", '"1990-03-01'), "Row 4 .* not closed"),
        (table().replace("1990-02-01", "1990-02-30"), "row 3 is no date"),
        ("d,n\n13/01/2020,1\n14/01/2020,1\n01/15/2020,1\n", "row 4 is no date"),
        ("t a b\n1 2 3\n2 5\n3 1 1\n", "Row 3 has 2 cells"),
        ("m,n\nmaaliskuu 2020,1\nhelmikuu 2020,2\n", "row 2 is no date"),
        ("d,n\n2020-01,NA\n2020-02,NA\n", "Every count"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(br.DataError, match=f"counts.csv: .*({message})"):
        read(content)


def test_absent_and_huge_files(read, tmp_path, monkeypatch):
    with pytest.raises(br.DataError, match="Cannot read"):
        br.read_counts(tmp_path / "none.csv")
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 100)
    with pytest.raises(br.DataError, match="limit of 100 bytes"):
        read(table())


def test_a_long_file_gives_each_series_under_its_own_name(read):
    content = "part,year,n\n007,2021,2\nNA,2020,5\n007,2020,1\nNA,2021,6\n"
    found = read(content, by="PART")
    assert {name: y.tolist() for name, y in found.items()} == {"007": [1, 2], "NA": [5, 6]}
    with pytest.raises(br.DataError, match="by="):
        read(content)


@settings(max_examples=300)
@given(
    counts=st.lists(
        st.none() | st.integers(0, 30) | st.integers(0, 2_000_000), min_size=14, max_size=40
    ).filter(lambda counts: any(c and c % 1000 for c in counts[:5])),
    start=st.dates(datetime.date(1900, 1, 1), datetime.date(2030, 1, 1)),
    frequency=st.sampled_from(["D", "7D", "MS"]),
    date=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"]),
    style=st.sampled_from(
        [(",", ",", ""), (",", "", ".0"), (";", ".", ""), (";", " ", ",0"), ("\t", ",", ".00")]
    ),
    na=st.sampled_from(["", "NA", "-"]),
    header=st.sampled_from([None, ("Date", "Fälle")]),
    title=st.sampled_from(["", "Reported cases\n", "Reported cases\n\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    step=st.sampled_from([1, -1]),
)
def test_forms_combine(
    read, counts, start, frequency, date, style, na, header, title, end, encoding, step
):
    times = pd.date_range(start, periods=len(counts), freq=frequency)
    text = table(
        times[::step],
        counts[::step],
        date=date,
        number=grouped(*style[1:]),
        na=na,
        sep=style[0],
        header=header,
    )
    assert_clean(read((title + text).replace("\n", end).encode(encoding)), times, counts)


@settings(max_examples=400)
@given(st.binary(max_size=40) | st.text('0129,;.-/ \t\n\n"#aW:e', max_size=60))
def test_any_file_gives_counts_or_a_data_error(read, content):
    try:
        y = read(content).dropna()
    except br.DataError:
        return
    assert len(y)
    assert ((y >= 0) & (y % 1 == 0)).all()


def test_the_owners_own_files():
    path = shared.path("data/raw/Cryptosporidiosis_02-08.txt")
    np.testing.assert_array_equal(br.read_counts(path), np.loadtxt(path))

    path = shared.path("data/raw/salmonella.agona.txt")
    y = br.read_counts(path, "observed")
    np.testing.assert_array_equal(y, np.loadtxt(path, skiprows=1)[:, 1])
    assert [str(t.date()) for t in y.index[[0, -1]]] == ["1990-01-01", "1995-12-25"]

    path = shared.path("data/raw/china_monthly-cases.csv")
    with pytest.raises(br.DataError, match="2010-10 stands twice, in rows 83 and 84"):
        br.read_counts(path, "登革热")
    np.testing.assert_array_equal(
        br.read_counts(path, "登革热", False), shared.series("dengue_china_full")
    )


def test_the_clean_series_read_as_pandas_reads_them():
    for name in ("polio", "campy", "typhus_china", "asthma", "msft_counts"):
        y, plain = br.read_counts(shared.path(f"data/{name}.csv")), shared.series(name)
        np.testing.assert_array_equal(y, plain)
        assert y.index.astype(str).tolist() == plain.index.astype(str).tolist()
