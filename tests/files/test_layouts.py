import bz2
import gzip
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bayes_rcinar as br
from bayes_rcinar.data.seasons import usual_periods
from bayes_rcinar.files import grid, timing, unpacking
from tests import shared
from tests.files.tools import COUNTS, DAYS, TIDY, followed, noted, same

PARAMS = {"phi": 0.2, "lam": 2}


@settings(max_examples=25)
@given(
    counts=st.lists(st.lists(st.integers(0, 6), min_size=2, max_size=2), min_size=14, max_size=40),
    start=st.integers(0, 300),
)
def test_one_panel_in_every_layout(read, counts, start):
    months = pd.date_range("1995", periods=start + len(counts) + 2, freq="MS", name="date")[start:]
    panel = pd.DataFrame([[1, 2], *counts, [2, 1]], months, pd.Index(["a", "b"], name="area"))
    long = panel.stack().rename("count").reset_index()
    parts = long.assign(year=long["date"].dt.year, month=long["date"].dt.strftime("%b"))
    half = long["count"] // 2
    ages = {"Total": long["count"], "child": half, "adult": long["count"] - half}
    cases = long.loc[long.index.repeat(long["count"]), ["date", "area"]]
    cases["date"] += pd.to_timedelta(np.arange(len(cases)) % 28, "D")
    layouts = [
        (long, {}),
        (long[::-1], {}),
        (long[long["count"] > 0], {"absent": "zero", "per": "month", "column": "count"}),
        (cases.assign(age=40), {"per": "month"}),
        *(
            (panel.set_axis(months.strftime(form)).T.reset_index(), {})
            for form in ("%Y-%m-%d", "%Y%m", "%m/%d/%y", "%b %Y")
        ),
        (parts.pivot(index=["area", "year"], columns="month", values="count").reset_index(), {}),
        (
            pd.concat([long.assign(age=age, count=own) for age, own in ages.items()]),
            {"duplicates": "sum", "totals": "drop"},
        ),
        (
            pd.concat([long.assign(age=k, count=v) for k, v in ages.items()]),
            {"where": {"age": "total"}},
        ),
    ]
    if parts["year"].nunique() > 1:
        down = parts.pivot(index=["area", "month"], columns="year", values="count")
        layouts.append((down.reset_index(), {}))
    for frame, options in layouts:
        for found in (
            read(frame, by="area", **options),
            br.read_counts(frame, by="area", **options),
        ):
            for name, y in panel.items():
                same(found[name], y, months)
    running = read(
        long.assign(count=long.groupby("area")["count"].cumsum()), by="area", cumulative=True
    )
    same(running["b"], [np.nan, *panel["b"][1:]], months)


CASES = TIDY.loc[TIDY.index.repeat(COUNTS), ["date"]]
TWO_KEYS = pd.concat(
    TIDY.assign(region=region, age=age, count=COUNTS * times)
    for region in ("north", "south")
    for age, times in (("Total", 3), ("child", 1), ("adult", 2))
)
WIDE = pd.DataFrame(
    [COUNTS, 2 * COUNTS], pd.Index(["a", "b"], name="area"), DAYS.date
).reset_index()


@pytest.mark.parametrize(
    ("frame", "options", "name", "counts"),
    [
        (CASES, {}, None, COUNTS),
        (CASES.assign(age=np.arange(len(CASES)) + 20), {}, None, COUNTS),
        (CASES.assign(age=np.arange(len(CASES)) + 20), {"duplicates": "sum"}, None, COUNTS),
        (CASES.assign(pulse=np.arange(len(CASES)) + 60), {}, None, COUNTS),
        (CASES.assign(pulse=70, stay=3), {}, None, COUNTS),
        (TIDY, {"per": "day"}, None, COUNTS),
        (WIDE, {}, "b", 2 * COUNTS),
        (WIDE.assign(area=["", "b"], land="x"), {}, ("x", "b"), 2 * COUNTS),
        (TWO_KEYS, {}, ("south", "adult"), 2 * COUNTS),
        (TWO_KEYS, {"by": "region"}, ("south", "child"), COUNTS),
        (TWO_KEYS, {"by": "region", "duplicates": "sum"}, "north", 3 * COUNTS),
        (TWO_KEYS, {"per": "day"}, None, 6 * COUNTS),
        (TWO_KEYS.replace("Total", "England"), {"duplicates": "sum"}, None, 6 * COUNTS),
        (TIDY.astype(str).replace("1", "<5"), {}, None, np.where(COUNTS == 1, np.nan, COUNTS)),
    ],
)
def test_each_errors_advice_leads_to_the_right_series(read, frame, options, name, counts):
    with pytest.raises(br.DataError):
        read(frame, **options)
    found = followed(read, frame, **options)
    same(found if name is None else found[name], counts)


def test_events_are_not_advised_to_be_consecutive():
    times = pd.Timestamp("2024") + pd.to_timedelta(np.arange(28) ** 3, "s")
    with pytest.raises(br.DataError, match="per='day'"):
        br.INAR().estimate(pd.Series(COUNTS, times))


def test_names_that_look_alike_are_noted(read):
    found = read("date,ward\n2024-01-01,North\n2024-01-02,north.\n", by="ward", per="day")
    assert noted(found["North"], "'North' and 'north.' look alike")


def test_days_become_weeks_and_an_unfinished_one_is_noted(read):
    weeks = read(TIDY, column="count", per="week")
    same(weeks, COUNTS.reshape(4, 7).sum(axis=1), DAYS[::7])
    assert not weeks.attrs["notes"]
    assert noted(read(TIDY[:-2], column="count", per="week"), "last week, from 2024-01-22")
    assert read(TIDY.mask(TIDY == 7), column="count", per="week").isna().tolist() == [0, 0, 1, 0]
    with pytest.raises(br.DataError, match="no finer than a week"):
        read(pd.DataFrame({"date": pd.date_range("2024", periods=9, freq="7D")}), per="day")


def test_cases_are_counted_by_their_local_day_and_hour(read):
    text = "time,ward\n2024-03-30T23:30+01:00,a\n2024-04-01T00:30+02:00,b\n,a\n"
    y = read(text, per="day")
    same(y, [1, 0, 1], pd.date_range("2024-03-30", periods=3))
    assert noted(y, "no time: 1, from row 4")
    same(read(text, per="day", where={"ward": "a"}), [1, 0, 0], y.index)
    hours = read("date,clock\n2024-01-05,9:10\n2024-01-05,11:59\n2024-01-05,11:00\n", per="hour")
    same(hours, [1, 0, 2], pd.date_range("2024-01-05 09:00", periods=3, freq="h"))


def test_running_totals_and_corrections(read):
    running = TIDY.assign(count=COUNTS.cumsum())
    assert noted(y := read(running), "looks cumulative")
    assert "looks cumulative" in " ".join(br.INAR().estimate(y, "cls").notes)
    gapped = read(running.drop(index=3), cumulative=True)
    assert_array_equal(gapped[:5], [np.nan, 0, 2, np.nan, 0])
    same(read(running[COUNTS > 0], cumulative=True, absent="zero")[1:], COUNTS[1:], DAYS[1:])
    same(
        read(running.assign(count=running["count"] - 3), cumulative=True, per="week"),
        [8, 18, 13, 12],
        DAYS[::7],
    )
    corrected = pd.DataFrame({"date": DAYS[:5], "count": [10, 0, 30, -4, 5]})
    for how, counts in {
        "missing": [10, 0, 30, np.nan, 5],
        "zero": [10, 0, 30, 0, 5],
        "spread": [9, 0, 27, 0, 5],
    }.items():
        same(y := read(corrected, negatives=how), counts, DAYS[:5])
        assert noted(y, "-4 at 2024-01-04")
    months = pd.date_range("2020", periods=28, freq="MS")
    to_date = pd.Series(COUNTS, months).groupby(months.year).cumsum()
    same(br.read_counts(to_date, cumulative=True)[1:], COUNTS[1:], months[1:])


def test_days_without_sales(read):
    assert noted(y := read(TIDY[COUNTS > 0]), "absent='zero'")
    assert "absent='zero'" in " ".join(br.INAR().fix(y, PARAMS).notes)
    same(read(TIDY[COUNTS > 0], absent="zero"))


@pytest.mark.parametrize("hours", [[0], range(9, 17)], ids=["no Sundays", "opening hours"])
def test_forecasts_and_seasons_keep_to_the_opening_hours(hours, tmp_path):
    times = pd.date_range("2024-03-04", periods=24 * 42, freq="h", tz="Europe/Berlin")
    times = times[times.hour.isin(hours) & (times.day_of_week < 6)]
    week = 6 * len(hours)
    y = pd.Series(np.where(np.arange(len(times)) % week == 0, 30, 2), times)
    past = y[: 4 * week].drop(times[8])
    assert noted(br.read_counts(past), "absent='closed'")
    found = br.read_counts(past, absent="closed")
    assert list(found.index) == list(times[: 4 * week])
    assert week in usual_periods(found.index)
    beta = [1.0, 0.0]
    model = br.INAR(season=week, harmonics=1)
    model.fix(found, PARAMS | {"beta": beta}).save(tmp_path / "shop.nc")
    result = br.load(tmp_path / "shop.nc")
    ahead = result.forecast(2 * week).mean
    assert list(ahead.index) == list(times[4 * week : 6 * week])
    # A skipped time is missing, and does not shift the season.
    later = result.update(y[4 * week + 1 : 4 * week + 3]).forecast(week).mean
    assert later.idxmax() in ahead.nlargest(2).index
    with pytest.raises(br.DataError, match="is closed"):
        result.update(pd.Series([1], [times[4 * week - 1] + pd.Timedelta(days=1)]))


def test_shifting_hours_and_days(read):
    for zone in ("Europe/Berlin", "America/New_York", "Pacific/Auckland"):
        local = pd.date_range("2023-03-05", periods=40, tz=zone)
        frame = pd.DataFrame({"date": local.tz_convert("UTC").strftime("%FT%TZ"), "n": 3})
        same(read(frame), [3] * 40, local.tz_localize(None))
    same(read(TIDY.assign(date=DAYS + pd.to_timedelta(900 + 37 * COUNTS, "min"))))
    months = pd.date_range("2020", periods=28, freq="MS")
    late = [month + pd.DateOffset(day=30) for month in months]
    same(read(TIDY.assign(date=late)), COUNTS, months)


@pytest.mark.parametrize(("frequency", "shift"), [("W-MON", 1), ("W-MON", -2), ("MS", 1)])
@pytest.mark.parametrize("at", [0, 11, 27])
def test_one_odd_date_is_named(frequency, shift, at):
    times = list(pd.date_range("2022-01-01", periods=28, freq=frequency))
    times[at] += pd.Timedelta(days=shift)
    with pytest.raises(br.DataError, match=f"{times[at].date()} is off the grid"):
        br.INAR().estimate(pd.Series(COUNTS, times))


@pytest.mark.parametrize("start", ["2019-12-01", "2020-12-06", "2021-12-05"])
@pytest.mark.parametrize("day", [0, 6])
def test_iso_weeks_under_their_calendar_year(read, start, day):
    mondays = pd.date_range(start, periods=28, freq="W-MON")
    years = (mondays + pd.Timedelta(days=day)).year
    frame = pd.DataFrame({"year": years, "weekofyear": mondays.isocalendar().week, "n": COUNTS})
    same(read(frame), COUNTS, mondays)


def test_years_by_weeks_either_way_round(read):
    mondays = pd.date_range("2018-12-31", "2021-06-01", freq="W-MON")
    long = mondays.isocalendar().assign(n=np.arange(len(mondays)) % 9)
    for rows, columns in (("year", "week"), ("week", "year")):
        same(
            read(long.pivot(index=rows, columns=columns, values="n").reset_index()),
            long["n"],
            mondays,
        )


def _xls(path):
    sheet = (book := xlwt.Workbook()).add_sheet("s")
    for r, row in enumerate([TIDY.columns, *zip(DAYS.astype(str), COUNTS.tolist(), strict=True)]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(path)


def _zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "About")
        archive.writestr("data/counts.csv", TIDY.to_csv(index=False))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.csv.gz", lambda path: path.write_bytes(gzip.compress(TIDY.to_csv().encode()))),
        ("a.csv.bz2", lambda path: path.write_bytes(bz2.compress(TIDY.to_csv().encode()))),
        ("a.zip", _zip),
        ("a.parquet", TIDY.set_index("date").to_parquet),
        ("a.dta", TIDY.to_stata),
        ("a.ods", lambda path: TIDY.to_excel(path, index=False)),
        ("a.xls", _xls),
    ],
)
def test_formats_whole_and_cut_short(name, write, tmp_path):
    write(path := tmp_path / name)
    same(br.read_counts(path=path))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with pytest.raises(br.DataError, match=name):
        br.read_counts(path)


def test_the_limit_holds_once_unpacked(tmp_path, monkeypatch):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"1\n" * 10_000))
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 1000)
    with pytest.raises(br.DataError, match="1,000 bytes once unpacked"):
        br.read_counts(path)


def test_frames_of_pandas_and_polars():
    for frame in (TIDY, TIDY.set_index("date")["count"], pl.from_pandas(TIDY).lazy()):
        same(br.read_counts(frame))
    same(br.read_counts(pl.from_pandas(TWO_KEYS), by=["region", "age"])["north", "child"])
    many = br.fit_many(
        br.INAR(),
        pl.from_pandas(TWO_KEYS),
        "cls",
        by=["region", "age"],
        workers=1,
        horizon=0,
        progressbar=False,
    )
    assert many.diagnostics["series"].tolist()[:2] == [("north", "Total"), ("north", "child")]


@pytest.mark.parametrize(
    "odd",
    [
        *("", "\n", ",,\n", "# remark\n", "x,a,1\n", "1,2,3,4\n"),
        *('2024-01-01 01:00:00,"a\nb",1\n', '2024-01-01 01:00:00,a, "1"\n'),
    ],
)
@pytest.mark.parametrize("form", ["%F %T", "%m/%d/%Y %I:%M:%S %p"])
def test_a_large_file_reads_as_it_would_line_by_line(read, monkeypatch, odd, form):
    times = pd.date_range("2024-01-13", periods=900, freq="37min").strftime(form)
    lines = [f'{time},"a, b",{k % 5}\n' for k, time in enumerate(times)]
    text = "".join(["Título\ntime,ward,n\n", *lines[:700], odd, *lines[700:], "Source: été\n"])

    def outcome():
        try:
            y = read(text, per="day", column="n")
        except br.DataError as error:
            return str(error)
        return y.to_dict(), y.attrs

    slowly = outcome()
    monkeypatch.setattr(grid, "_LARGE", 0)
    monkeypatch.setattr(timing, "_MANY", 0)
    assert outcome() == slowly
    assert odd or grid.split(text, None).middle


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata", "Europe/Berlin"])
@pytest.mark.parametrize("per", ["hour", "day"])
def test_countless_cases_keep_their_periods(monkeypatch, zone, per):
    cases = pd.DataFrame({"time": pd.date_range("2024-10-25", periods=900, freq="7min", tz=zone)})
    exact = br.read_counts(cases, per=per)
    monkeypatch.setattr(timing, "_COUNTLESS", 0)
    same(br.read_counts(cases, per=per), exact, exact.index)


def test_the_shared_inputs():
    def both(name, **options):
        path = shared.path(f"inputs/{name}.csv")
        return br.read_counts(path, **options), pd.read_csv(path)

    y, raw = both("line_list", per="day")
    same(y, [(raw["date"] == str(day.date())).sum() for day in DAYS[:20]], DAYS[:20])
    found, raw = both("wide_dates", by="area")
    for name, row in raw.set_index("area").iterrows():
        same(found[name], row, pd.to_datetime(row.index))
    y, raw = both("year_by_month")
    same(y, raw.iloc[:, 1:].to_numpy().ravel(), pd.date_range("2016", periods=96, freq="MS"))
    y, raw = both("cumulative", cumulative=True)
    assert_array_equal(y.cumsum(), raw["total_cases"])
    y, raw = both("negative_correction", column="new_cases", negatives="spread")
    assert (y.min(), y.sum()) == (0, raw["cumulative_cases"].iloc[-1])
    found, raw = both("two_keys", by="region", duplicates="sum", totals="drop")
    assert_array_equal(found["south"], raw.query("region == 'south' and age == 'Total'")["count"])
    y, raw = both("zero_days_absent", absent="zero")
    assert (len(y), y.sum()) == (90, raw["count"].sum())
    y, raw = both("opening_hours", absent="closed")
    assert br.INAR().fix(y, PARAMS).forecast(1).index[0] == pd.Timestamp("2024-01-08 09:00")
    y, raw = both("local_midnight_in_utc")
    same(y, raw["count"], pd.date_range("2023-03-01", periods=60))
    with pytest.raises(br.DataError, match="2022-05-24"):
        br.INAR().estimate(both("one_week_late")[0])
    y, raw = both("calendar_year_iso_week")
    same(y, raw["cases"], pd.date_range("2020-11-02", periods=16, freq="7D"))
    y, raw = both("date_of_month")
    same(y, raw["births"], pd.date_range("2024", periods=60))
    y = br.read_counts(shared.path("inputs/flags.tsv"), where={"geo": "CC"})
    same(y, [8, 8, 11, 12, 12, 9, 5, 3, 12, np.nan], pd.date_range("2011", periods=10, freq="YS"))
