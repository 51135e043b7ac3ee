import re
import shlex

import pytest
from typer.testing import CliRunner

from bayes_rcinar.cli import app

WEEKS = "year,week,n\n2026,1,2\n2026,2,-\n2026,3,1\n2026,4,\n2026,5,3\n"
VERSIONS = "date,as_of,n\n" + "".join(
    f"2024-01-0{day},2024-02-0{version},{10 * day + version}\n"
    for version in (2, 1)
    for day in (1, 2, 3)
)


@pytest.fixture
def inspect(tmp_path):
    def inspect(text, *flags):
        (path := tmp_path / "counts.csv").write_text(text)
        return CliRunner().invoke(app, ["inspect", str(path), *flags], catch_exceptions=False)

    return inspect


def counts_in(output):
    return re.findall(r"^\s*(\d{4}-\d\d-\d\d)\s+(\d+)\s*$", output, re.MULTILINE)


def test_the_notes_name_flags_that_settle_empty_cells_and_weeks(inspect):
    flags = " ".join(re.findall(r"pass (--\w+ '\w+')", inspect(WEEKS).stdout))
    assert flags == "--weeks 'mmwr' --empty 'zero'"
    counts = counts_in(inspect(WEEKS, *shlex.split(flags)).stdout)
    assert counts[0][0] == "2026-01-04"
    assert [count for _, count in counts] == list("20103")


def test_both_hints_on_versions_lead_to_the_latest(inspect):
    hints = re.findall(r"(?:Pass|or) (--\w+ \S+) for", inspect(VERSIONS).stderr)
    assert len(hints) == 2
    for hint in hints:
        counts = counts_in(inspect(VERSIONS, *shlex.split(hint)).stdout)
        assert [count for _, count in counts] == ["12", "22", "32"]


@pytest.mark.parametrize(
    ("flag", "choices"), [("--weeks", "iso, mmwr"), ("--empty", "missing, zero")]
)
def test_a_wrong_choice_lists_the_right_ones(inspect, flag, choices):
    result = inspect(WEEKS, flag, "other")
    assert result.exit_code == 1
    assert f"Unknown {flag} 'other'. Choose from: {choices}." in result.stderr
