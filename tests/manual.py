"""Run the manual's examples, and write their outputs and figures into its pages.

A block of text right after an example holds what the example prints. A figure right after
either is the one that the example drew.
"""

import ast
import contextlib
import io
import re
import sys
import tempfile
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


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in (p for p in PAGES if p.name.startswith(tuple(sys.argv[1:] or [""]))):
        print(page.name, flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(rerun(page, draw=True), "utf-8")
