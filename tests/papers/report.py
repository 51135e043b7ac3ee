"""Tables that set our figures beside the papers'."""

import json
import re
import warnings
import zlib
from pathlib import Path

import numpy as np

import bayes_rcinar as br

# The figures printed in the papers' tables, in the order of their rows.
PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_text())


def stream(*cell):
    """A generator that depends on a cell's settings alone, and on no other cell."""
    return np.random.default_rng(zlib.crc32(repr(cell).encode()))


def attempts(compute, series):
    """Compute something of each series. Those with a singular design give nothing."""
    results = []
    for y in series:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", br.ConvergenceWarning)
                warnings.filterwarnings("ignore", "lam rests on")
                results.append(compute(y))
        except br.DataError:
            continue
    return results


def beside(ours, theirs, form=".3f"):
    return [f"{a:{form}} ({b:{form}})" for a, b in zip(ours, theirs, strict=True)]


def table(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    body = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    return f"**{title}**\n\n{body}\n"


def without_defaults(text):
    """Shorten the names of any models in a text."""
    first, last = "lags=1|states=2|sharpness=1.0", "thinning='binomial'|coefficient='beta'"
    return re.sub(f"({first}), |, ({last}|trend=False)", "", text)


def publish(page, name, text):
    """Replace what stands between a study's marks in a page of the manual."""
    path = Path(__file__).parents[2] / "docs" / page
    old = path.read_text("utf-8")
    marked = re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", old, re.S)
    path.write_text(f"{old[: marked.start(1)]}{text}\n{old[marked.end(1) :]}", "utf-8")
