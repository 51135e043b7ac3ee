"""Run the manual's examples, and write their outputs and figures into its pages.

A block of text right after an example holds what the example prints. A figure right after
either is the one that the example drew.
"""

import ast
import contextlib
import io
import math
import re
import sys
import tempfile
from itertools import zip_longest
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n(?:\n```text\n(?P<output>.*?)```\n)?"
    r"(?:\n!\[[^]]*\]\((?P<figure>[^)]*)\))?",
    re.DOTALL,
)
NUMBER = re.compile(r"(-?\d+(?:\.(\d+))?)([%.,]?)")
SAMPLING = re.compile(r"\.fit\(|\bauto\(|fit_panel\(")
ESTIMATING = re.compile(r'\.estimate\(|"cml"')

# Another CPU gives other draws, as another seed does. A number from a sampler may then differ by
# these factors, which are about twice the widest gap between five seeds.
USUAL_FACTOR = 1.05
FACTORS = {"sd": 1.15, "lower": 1.15, "survivors": 1.2, "%": 1.2, "ess_bulk": 3, "ess_tail": 3}
FACTORS |= {"r_hat": 1.01, ("lam", "upper"): 1.12}
# The posterior of size has so long a tail that a few draws decide these.
FACTORS |= {("size", "mean"): 2, ("size", "upper"): 1.5, ("size", "sd"): math.inf}
# The error of a bound near 0 does not shrink with the bound.
LOWER_SLACK = 0.03
DATA_COLUMNS = ("count", "n")


def printed(code, names):
    """What a notebook would show for some code."""
    tree, stream = ast.parse(code), io.StringIO()
    last = [tree.body.pop()] if isinstance(tree.body[-1], ast.Expr) else []
    wide = pd.option_context("display.width", 100, "display.max_columns", 20)
    with wide, contextlib.redirect_stdout(stream):
        exec(compile(tree, "example", "exec"), names)
        exec(compile(ast.Interactive(last), "example", "single"), names)
    return "".join(f"{line.rstrip()}\n" for line in stream.getvalue().splitlines())


def rerun(page, draw=False):
    """A page's text with its examples' present outputs."""
    names, text = {}, page.read_text("utf-8")

    def again(example):
        plt.close("all")
        output = printed(example["code"], names)
        if example["figure"]:
            assert plt.get_fignums(), f"The example of {example['figure']} draws nothing."
            if draw:
                plt.savefig(page.parent / example["figure"], dpi=90)
        if example["output"] is None:
            return example[0]
        start, stop = example.span("output")
        return text[example.start() : start] + output + text[stop : example.end()]

    return EXAMPLE.sub(again, text)


def agree(shown, printed, sampled, row=None, column=None):
    """Whether two words are the same, or are numbers that differ only by rounding and noise."""
    one, other = NUMBER.fullmatch(shown), NUMBER.fullmatch(printed)
    if not (one and other and one[3] == other[3]):
        return shown == printed
    decimals = max(len(one[2] or ""), len(other[2] or ""))
    if not decimals and (not sampled or column is None or column in DATA_COLUMNS):
        return shown == printed
    allowed = 1.001 * 10.0**-decimals
    if sampled:
        factor = FACTORS.get((row, column)) or FACTORS.get(one[3] or column, USUAL_FACTOR)
        allowed += (factor - 1) * min(abs(float(one[1])), abs(float(other[1])))
        allowed += LOWER_SLACK if column == "lower" else 0
    return abs(float(one[1]) - float(other[1])) <= allowed


def wrong_lines(shown, printed, sampled):
    """The lines of an example's output that do not say what it now prints."""
    # pandas ends a column's name and its cells at the same place.
    columns = {}
    for line, fresh in zip_longest(shown.splitlines(), printed.splitlines(), fillvalue=""):
        words, fresh_words = list(re.finditer(r"\S+", line)), fresh.split()
        is_table = "  " in line
        same = len(words) == len(fresh_words)
        for word, fresh_word in zip(words, fresh_words, strict=False):
            column = columns.get(word.end(), "") if is_table and word.start() else None
            same &= agree(word[0], fresh_word, sampled, words[0][0], column)
        if not same:
            yield f"{line!r} is now {fresh!r}"
        if is_table and not columns:
            columns = {word.end(): word[0] for word in words}


def stale_lines(text, fresh_text):
    """The same for a page. An output is as noisy as the latest fit before it."""
    sampled, stale = False, []
    for shown, fresh in zip(EXAMPLE.finditer(text), EXAMPLE.finditer(fresh_text), strict=True):
        if SAMPLING.search(shown["code"]):
            sampled = True
        elif ESTIMATING.search(shown["code"]):
            sampled = False
        stale += wrong_lines(shown["output"] or "", fresh["output"] or "", sampled)
    return stale


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in (p for p in PAGES if p.name.startswith(tuple(sys.argv[1:] or [""]))):
        print(page.name, flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(rerun(page, draw=True), "utf-8")
