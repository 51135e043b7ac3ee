"""Rerun the papers' studies, or those named. Print each, and write it into docs/papers.md."""

import importlib
import sys

from tests.papers.report import publish

ALL = [
    "wang",
    "liu_wang",
    "xu_wang_zhao",
    "liu_li_zhu",
    "hidden_states",
    "beran_droullier",
    "latent_path",
]

for name in sys.argv[1:] or ALL:
    tables = []
    for table in importlib.import_module(f"tests.papers.{name}").run():
        print(table, flush=True)
        tables.append(table)
    publish("papers.md", name, "\n".join(tables))
