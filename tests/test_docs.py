import re
import shlex

import pytest
from typer.testing import CliRunner

import bayes_rcinar as br
from bayes_rcinar.cli import app
from bayes_rcinar.families.register import PUBLIC
from tests.manual import PAGES, ROOT, rerun, stale_lines

OUTPUT = """\
INAR(lags=1), on 100 counts, with 95% intervals
         mean     sd  lower  median  n  ess_bulk
phi[1] 0.1571  0.076  0.018       2  8      3499
The dispersion is 1.12, on 1984-01-01.
"""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_its_links_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    assert stale_lines(text, rerun(page)) == [], "Run `make figures`."
    for line in re.findall(r"^bayes-rcinar (.*)", text, re.MULTILINE):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
    for link, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (link or page.name)
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def is_caught(code, right, wrong):
    page = f"```python\n{code}\n```\n\n```text\n{OUTPUT}```\n"
    assert page.count(right) == 1
    return bool(stale_lines(page, page.replace(right, wrong)))


@pytest.mark.parametrize("code", ["model.fit(y)", "model.estimate(y)"])
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("dispersion", "spread"),
        ("lags=1", "lags=2"),
        ("100", "101"),
        ("95%", "90%"),
        ("1984-01-01", "1984-01-02"),
        ("0.1571", "0.1700"),
        ("0.076", "-0.076"),
        ("0.018", "nan"),
        ("1.12", "1.21"),
        (" 2 ", " 4 "),
        (" 8 ", " 9 "),
        ("3499", "350"),
        (" intervals", ""),
        ("01.\n", "01.\nNote: one more line.\n"),
    ],
)
def test_a_wrong_word_or_number_is_caught(code, right, wrong):
    assert is_caught(code, right, wrong)


@pytest.mark.parametrize(
    ("right", "noisy"), [("0.1571", "0.1552"), (" 2 ", " 3 "), ("3499", "2500")]
)
def test_only_a_sampler_may_be_noisy(right, noisy):
    assert not is_caught("model.fit(y)", right, noisy)
    assert is_caught("model.estimate(y)", right, noisy)
    assert not is_caught("model.estimate(y)", "0.1571", "0.1572")


def test_the_api_page_names_all_that_is_exported():
    exported = [getattr(br, name) for name in br.__all__]
    holders = [br.datasets, br.distributions]
    holders += [c for model in PUBLIC for c in (model._fit_class, *model._estimate_classes)]
    holders += [c for c in exported if isinstance(c, type) and not issubclass(c, Exception)]
    members = {name for holder in holders for name in dir(holder) if not name.startswith("_")}
    listed = re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"))
    assert not (members | set(br.__all__)) - set(listed)
