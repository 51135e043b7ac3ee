import json

from bayes_rcinar.errors import quietly
from bayes_rcinar.results.storage.container import FORMAT_VERSION
from tests.saved import FOLDER, RESULTS, figures, many

(folder := FOLDER / f"format_{FORMAT_VERSION}").mkdir()
expected = {}
for name, make in RESULTS.items():
    with quietly():
        result = make()
    result.save(folder / f"{name}.nc")
    expected[name] = figures(name, result)
lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(row)}" for name, row in expected.items())
(folder / "expected.json").write_text(f"{{\n{lines}\n}}\n")
many(folder / "many")
