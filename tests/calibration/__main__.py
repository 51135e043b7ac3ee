"""Run the studies and write them into docs/calibration.md. The status is 1 if one fails.

The arguments may name one study, and then a part of its models' names, which writes nothing.
"""

import importlib
import sys

from tests import shared
from tests.papers.report import publish, without_defaults

STUDIES = ["prior", "innovations", "adaptive", "panels", "spread", "nowcasts", "real", "defects"]

name, only = [*sys.argv[1:], "", ""][:2]
failed = False
for study in [name] if name else STUDIES:
    if study == "real" and not shared.singles():
        print("../shared/data is absent, so the real series are skipped.")
        continue
    table, passed = importlib.import_module(f"tests.calibration.{study}").run(only)
    print(table, "Passed." if passed else "FAILED.", sep="\n")
    failed |= not passed
    if not only:
        publish("calibration.md", study, without_defaults(table))
sys.exit(failed)
