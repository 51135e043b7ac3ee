import subprocess
import sys

from typer.testing import CliRunner

import bayes_rcinar as br
from bayes_rcinar.cli import app


def test_forecast_prints_both_tables(polio):
    result = CliRunner().invoke(app, ["forecast", "--dataset", "polio", "--horizon", "12"])
    assert result.exit_code == 0
    fit = br.auto(polio, random_seed=0, progressbar=False)
    last = result.stdout.splitlines()[-1].split()
    assert last[:2] == ["1984-12-01", f"{fit.forecast(12).mean.iloc[-1]:.2f}"]
    assert all(method in result.stdout for method in ("bayes", "cml", "cls"))
    assert "Sampling" in result.stderr


def test_an_unknown_data_set_gets_one_message():
    result = CliRunner().invoke(app, ["forecast", "--dataset", "measles"])
    assert result.exit_code == 1
    assert "Choose from: polio" in result.stderr


def test_help_imports_nothing_slow():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayes_rcinar", "--help"],
        capture_output=True,
        text=True,
    )
    assert "forecast" in run.stdout
    assert not any(name in run.stderr for name in ("pymc", "numba", "pandas"))
