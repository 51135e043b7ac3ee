import re
import shlex
from difflib import SequenceMatcher

import pytest
from typer.testing import CliRunner

import bayes_rcinar as br
from bayes_rcinar.cli import app
from bayes_rcinar.families.register import PUBLIC
from tests.manual import EXAMPLE, PAGES, ROOT, rerun


def words_printed(text):
    """The draws differ between machines, so the numbers are left out."""
    return [re.findall("[A-Za-z_]{2,}", found["output"] or "") for found in EXAMPLE.finditer(text)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_its_links_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for shown, found in zip(words_printed(text), words_printed(rerun(page)), strict=True):
        assert SequenceMatcher(None, shown, found).ratio() > 0.7, "Run `make figures`."
    for line in re.findall(r"^bayes-rcinar (.*)", text, re.MULTILINE):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
    for link, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (link or page.name)
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_api_page_names_all_that_is_exported():
    exported = [getattr(br, name) for name in br.__all__]
    holders = [br.datasets, br.distributions]
    holders += [c for model in PUBLIC for c in (model._fit_class, *model._estimate_classes)]
    holders += [c for c in exported if isinstance(c, type) and not issubclass(c, Exception)]
    members = {name for holder in holders for name in dir(holder) if not name.startswith("_")}
    listed = re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"))
    assert not (members | set(br.__all__)) - set(listed)
