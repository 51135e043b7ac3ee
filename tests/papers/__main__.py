"""Rerun the papers' studies, or those named. Print each, and write it into docs/papers."""

import importlib
import sys

from tests.papers.report import publish

PAGES = {
    "wang": "wang",
    "liu_wang": "liu-wang",
    "dengue": "xu-wang-zhao",
    "xu_wang_zhao": "xu-wang-zhao",
    "liu_li_zhu": "liu-li-zhu",
    "hidden_states": "liu-li-zhu",
    "beran_droullier": "beran-droullier",
    "latent_path": "beran-droullier",
}

for name in sys.argv[1:] or PAGES:
    tables = []
    for table in importlib.import_module(f"tests.papers.{name}").run():
        print(table, flush=True)
        tables.append(table)
    if tables:
        publish(f"papers/{PAGES[name]}.md", name, "\n".join(tables))
