import csv
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_rcinar as br
from bayes_rcinar.cli import app, options
from bayes_rcinar.families.register import PUBLIC

CML = ("--model", "inar", "--method", "cml")


@pytest.fixture(autouse=True)
def _files(polio, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    polio.to_csv("polio.csv")


def run(*arguments, status=0):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def test_the_default_forecast_is_printed_with_what_made_it(polio):
    result = run("forecast", "--dataset", "polio", "--horizon", "12")
    fit = br.auto(polio, random_seed=0, progressbar=False)
    forecast, members = result.stdout.strip().rsplit("\n\n", 1)
    assert forecast.startswith("Forecast of")
    last = forecast.splitlines()[-1].split()
    assert last[:2] == ["1984-12-01", f"{fit.forecast(12).mean.iloc[-1]:.2f}"]
    assert members == repr(fit)
    assert result.stderr.splitlines() == ["Sampling auto ...", "Forecasting ..."]


def test_a_forecast_goes_to_csv_json_and_a_figure(polio, tmp_path):
    expected = br.INAR([1, 12], "negbin").estimate(polio).forecast(3).to_frame()
    common = ("forecast", "polio.csv", "--horizon", "3", "--method", "cml")
    run(
        *common,
        "--model",
        "INAR([1, 12], innovation=negbin)",
        "--output",
        "f.csv",
        "--plot",
        "f.png",
    )
    run(
        *common, "--model", "inar", "--lags", "1,12", "--innovation", "negbin", "--output", "f.json"
    )
    for table in (
        pd.read_csv("f.csv"),
        pd.DataFrame(json.loads((tmp_path / "f.json").read_text())),
    ):
        assert table.pop("date").tolist() == ["1984-01-01", "1984-02-01", "1984-03-01"]
        np.testing.assert_allclose(table, expected, rtol=1e-12)
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_a_saved_fit_forecasts_as_a_fresh_one():
    run(
        "fit",
        "polio.csv",
        "--model",
        "INAR",
        "--seed",
        "3",
        "--save",
        "fit.nc",
        "--plot",
        "checks.svg",
    )
    fresh = run("forecast", "--dataset", "polio", "--model", "INAR", "--seed", "3")
    assert run("forecast", "fit.nc", "--seed", "3").stdout == fresh.stdout


def test_fit_and_compare(polio):
    run("fit", "polio.csv", *CML, "--method", "cls", "--output", "e.csv")
    table = pd.read_csv("e.csv", index_col=["parameter", "method"])
    assert table.loc[("lam", "cls"), "estimate"] == pytest.approx(
        np.polyfit(polio[:-1], polio[1:], 1)[1]
    )
    run(
        "compare",
        "polio.csv",
        *CML,
        "--model",
        "inar(1, negbin)",
        "--output",
        "c.csv",
        "--plot",
        "c.png",
    )
    table = pd.read_csv("c.csv")
    assert "negbin" in table["model"][0]
    assert table["aic"][1] == pytest.approx(br.INAR().estimate(polio).aic)


def test_simulate(tmp_path):
    result = run(
        "simulate",
        "--param",
        "phi=0.3,0.2",
        "--param",
        "lam=2",
        "--lags",
        "2",
        "-n",
        "50",
        "--output",
        "s.csv",
    )
    (tmp_path / "s.tsv").write_text(result.stdout)
    expected = br.INAR(2).simulate(50, {"phi": [0.3, 0.2], "lam": 2}, 0).tolist()
    assert br.read_counts("s.csv").tolist() == br.read_counts("s.tsv").tolist() == expected
    assert len(run("simulate", "--dataset", "polio", *CML).stdout.splitlines()) == 169


def test_by_fits_each_series_and_names_stay_text(polio):
    names = ["=1+1", "@x", "$\\frac$ <b>", "\x1b[2J", "-bad"]
    parts = [polio.rename("n").reset_index().assign(area=name) for name in names]
    parts[-1].loc[3, "n"] = -4
    pd.concat(parts).to_csv("long.csv", index=False)
    arguments = (
        "forecast",
        "long.csv",
        *CML,
        "--by",
        "area",
        "--horizon",
        "1",
        "--workers",
        "1",
        "--folder",
        "run",
    )
    result = run(*arguments, "--output", "f.csv", "--plot", "f.png")
    with open("f.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["series"] for row in rows] == ["'=1+1", "'@x", *names[2:4], "'-bad"]
    assert float(rows[0]["mean"]) == pytest.approx(
        br.INAR().estimate(polio).forecast(1).mean.item()
    )
    assert (rows[0]["median"].isdecimal(), rows[0]["time"]) == (True, "1984-01-01")
    assert "row 677 is negative" in rows[-1]["message"]
    assert "\x1b" not in result.stdout + result.stderr
    again = run(*arguments)
    assert again.stdout == result.stdout
    assert "5 series were read from the folder" in again.stderr


def test_a_column_name_stays_text(polio):
    y = polio.rename("$\\frac$ <script>").rename_axis("=cmd()")
    y.to_csv("odd.csv")
    run("forecast", "odd.csv", *CML, "--output", "f.csv", "--plot", "f.png")
    assert pd.read_csv("f.csv").columns[0] == "'=cmd()"
    estimate = br.INAR().estimate(y.rename_axis("<i>"))
    assert "<script>" not in estimate._repr_html_()
    assert "<i>" not in estimate.forecast(2)._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("forecast --dataset measles", "Choose from: polio"),
        ("forecast", "a file or --dataset"),
        ("forecast none.csv", "Cannot read"),
        ("forecast days.csv", "Pass --dayfirst or --monthfirst"),
        ("forecast polio.csv --column x", "no column 'x' for --column"),
        ("forecast polio.csv --model arima", "Unknown model"),
        ("forecast polio.csv --model INAR(__import__('os'))", "--model cannot be"),
        ("forecast polio.csv --model INAR --states 2", "Unknown option of INAR"),
        ("forecast polio.csv --model msinar --method cls", "Choose from: bayes, cml"),
        ("forecast polio.csv --horizon 99999", "from 1 to 10,000"),
        ("forecast polio.csv --output polio.csv", "would overwrite the input"),
        ("forecast polio.csv --output no/f.csv", "does not exist"),
        ("forecast polio.csv --plot f.txt", "must end in .png"),
        ("fit polio.csv --folder run", "only with --by"),
        ("simulate --param phi=0.5", "--param lam="),
        ("simulate --param phi=2 --param lam=1", "phi[1] must lie in"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, tmp_path):
    (tmp_path / "days.csv").write_text("d,n\n01/02/2020,1\n01/03/2020,2\n")
    result = run(*arguments.split(), status=1)
    (line,) = result.stderr.splitlines()
    assert message in line
    assert not result.stdout


def test_every_model_has_a_name_on_the_command_line():
    assert set(options.MODELS) == {model.__name__ for model in PUBLIC}


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "bayes_rcinar", "forecast", "--help"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert "horizon" in run.stdout
    assert not any(name in run.stderr for name in ("pymc", "numba", "pandas"))


def test_a_saved_result_takes_in_a_newer_file(polio, tmp_path):
    polio.to_csv(newer := tmp_path / "newer.csv")
    estimate = br.INAR(season=12).estimate(polio[:160])
    estimate.save(saved := tmp_path / "saved.nc")
    arguments = [
        "forecast",
        saved,
        "--update",
        newer,
        "--save",
        saved,
        "--output",
        tmp_path / "f.csv",
    ]
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert "Counts added since the fit: 8" in result.stderr
    expected = estimate.model.fix(polio, estimate.params).forecast(12).mean
    assert pd.read_csv(tmp_path / "f.csv")["mean"].tolist() == pytest.approx(expected.tolist())
    assert len(br.load(saved).y) == 168


def _long(future=0):
    rng, days = np.random.default_rng(0), pd.date_range("2024", periods=40 + future)
    rows = pd.concat(
        pd.DataFrame({"date": days, "region": region, "age": age, "pop": size})
        for region, size in (("north", 1), ("south", 10))
        for age in ("child", "adult")
    )
    rows["promo"] = rng.integers(0, 2, len(rows))
    rows["sold"] = rng.poisson(rows["pop"] * (2 + 2 * rows["promo"])).astype(float)
    rows.loc[rows["date"] > days[39], "sold"] = np.nan
    rows.to_csv("long.csv", index=False)
    return rows


def test_covariates_come_from_the_file_with_their_future():
    rows = _long(3).query("region == 'south' and age == 'adult'").set_index("date")
    given = {"exog": rows[["promo"]], "exposure": rows["pop"]}
    expected = br.INAR().estimate(rows["sold"][:40], **given).forecast(3, **given).mean
    common = (
        "forecast",
        "long.csv",
        *CML,
        "--exog",
        "promo",
        "--exposure",
        "pop",
        "--output",
        "out.csv",
    )
    one = ("--where", "region=south", "--where", "age=adult")
    run(*common, *one)
    np.testing.assert_allclose(pd.read_csv("out.csv")["mean"], expected, rtol=1e-5)
    assert "3 rows after its last count" in run(*common, *one, "--horizon", "4", status=1).stderr
    run(*common, "--by", "region", "--by", "age", "--workers", "1")
    found = pd.read_csv("out.csv").query("series == 'south / adult'")
    np.testing.assert_allclose(found["mean"], expected, rtol=1e-5)


def test_a_panel_is_pooled_saved_and_updated():
    _long()
    keys = ("--by", "region", "--by", "age", "--column", "sold")
    pool = ("--pool", "--model", "INAR", "--draws", "50", "--save", "panel.nc", "--plot", "p.png")
    run("forecast", "long.csv", *keys, *pool, "--quantile", "0.99", "--output", "out.csv")
    table = pd.read_csv("out.csv")
    assert len(table) == 48
    assert (table["q0.99"] >= table["upper"]).all()
    with open("new.csv", "w") as file:
        file.write("date,region,age,sold\n2024-02-10,north,child,3\n")
    later = run("forecast", "panel.nc", "--update", "new.csv", *keys, "--horizon", "1")
    assert "2024-02-11" in later.stdout.splitlines()[-1]


def test_inspect_compiles_nothing_and_errors_name_flags():
    _long()
    assert (
        "--by 'region' --by 'age'"
        in run("inspect", "long.csv", "--column", "sold", status=1).stderr
    )
    code = "import sys; from bayes_rcinar.cli import app; "
    code += "app(['inspect', 'polio.csv'], standalone_mode=False); "
    done = subprocess.run(
        [sys.executable, "-c", code + "assert 'numba' not in sys.modules"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "1970-01-01 1983-12-01 1984-01-01" in done.stdout


def test_after_a_warmup_a_new_process_compiles_nothing():
    assert "Ready: INAR" in run("warmup", "--model", "INAR").stdout
    code = """
from numba.core import event
import bayes_rcinar as br
with event.install_recorder("numba:compile") as compiles:
    br.INAR().fit(br.datasets.load("polio"), progressbar=False, random_seed=1).forecast(3).mean
print([e.data["dispatcher"].py_func.__module__ for _, e in compiles.buffer])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "bayes_rcinar" not in done.stdout
