"""Rerun the papers' studies, or those named. Print each, and write it into docs/papers.md."""

import importlib
import re
import sys
from pathlib import Path

ALL = [
    "wang",
    "liu_wang",
    "xu_wang_zhao",
    "liu_li_zhu",
    "hidden_states",
    "beran_droullier",
    "latent_path",
]
PAGE = Path(__file__).parents[2] / "docs" / "papers.md"

for name in sys.argv[1:] or ALL:
    tables = []
    for table in importlib.import_module(f"tests.papers.{name}").run():
        print(table, flush=True)
        tables.append(table)
    marked = re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", page := PAGE.read_text("utf-8"), re.S)
    PAGE.write_text(
        page[: marked.start(1)] + "\n".join([*tables, ""]) + page[marked.end(1) :], "utf-8"
    )
