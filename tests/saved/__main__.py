import json

from bayes_rcinar.errors import quietly
from bayes_rcinar.results.storage.container import FORMAT_VERSION
from tests.saved import FOLDER, LATER, RESULTS, SEVERAL, figures, many, means_ahead, panel

(folder := FOLDER / f"format_{FORMAT_VERSION}").mkdir()
expected = {}
for name, make in (RESULTS | LATER).items():
    with quietly():
        result = make()
    result.save(folder / f"{name}.nc")
    expected[name] = figures(name, result)
lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(row)}" for name, row in expected.items())
(folder / "expected.json").write_text(f"{{\n{lines}\n}}\n")
(folder / "panel").mkdir()
with quietly():
    (pooled := panel()).save(folder / "panel" / "panel.nc")
pooled.estimates().to_json(folder / "panel" / "expected.json", double_precision=15)
many(folder / "many")
many(None, keep=True).save(folder / "panel" / "many.nc")
(folder / "later").mkdir()
for name, make in SEVERAL.items():
    with quietly():
        (result := make()).save(folder / "later" / f"{name}.nc")
    (folder / "later" / f"{name}.json").write_text(json.dumps(means_ahead(result).tolist()))
