import hashlib
import json
import os

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray

import bayes_rcinar as br
from bayes_rcinar.errors import quietly
from tests import saved

PARAMS = {"phi": 0.4, "lam": 1.0}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.nc"


@pytest.mark.parametrize("name", saved.RESULTS)
def test_a_loaded_result_is_the_saved_one(name, path):
    with quietly():
        result = saved.RESULTS[name]()
    result.save(path)
    loaded = br.load(path)
    assert type(loaded) is type(result)
    assert repr(loaded) == repr(result)
    pd.testing.assert_series_equal(loaded.y, result.y)
    pd.testing.assert_frame_equal(loaded.summary(), result.summary(), check_exact=True)
    tables = (saved.forecast(name, each).pmf for each in (loaded, result))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    if isinstance(result, br.Fit):
        assert repr(loaded.priors) == repr(result.priors)
        assert set(loaded.idata.groups) == set(result.idata.groups)
        xarray.testing.assert_equal(loaded.idata["posterior"], result.idata["posterior"])
        np.testing.assert_array_equal(*(r._refit(slice(40))._draws for r in (loaded, result)))


@pytest.mark.parametrize(
    "file", sorted(saved.FOLDER.glob("format_*/*.nc")), ids=lambda f: f"{f.parent.name}/{f.stem}"
)
def test_the_files_of_every_release_open(file):
    expected = json.loads(file.with_name("expected.json").read_text())[file.stem]
    found = saved.figures(file.stem, br.load(file))
    # A simulated forecast may change within its Monte Carlo error.
    np.testing.assert_allclose(
        found.pop("mean"), expected.pop("mean"), rtol=1e-8 if expected["exact"] else 0.05
    )
    np.testing.assert_allclose(found.pop("estimates"), expected.pop("estimates"), rtol=1e-12)
    assert found == expected


@pytest.mark.parametrize("file", sorted(saved.FOLDER.glob("format_*/panel/panel.nc")))
def test_the_panels_of_every_release_open(file):
    panel = br.load(file)
    pd.testing.assert_frame_equal(panel.estimates(), pd.read_json(file.with_name("expected.json")))
    assert panel.forecast(2, paths=100).mean.notna().all(axis=None)


@pytest.mark.parametrize("file", sorted(saved.FOLDER.glob("format_*/panel/many.nc")))
def test_the_kept_fits_of_every_release_open(file):
    many, anew = br.load(file), saved.many(None)
    pd.testing.assert_frame_equal(many.forecasts, anew.forecasts, rtol=1e-4)
    pd.testing.assert_frame_equal(many.estimates, anew.estimates, rtol=1e-4)
    np.testing.assert_allclose(many["a"].forecast(2).mean, many.forecasts["mean"])
    assert many.failures.index.tolist() == [7]


def test_format_1_has_a_file_of_every_kind():
    assert {file.stem for file in saved.FOLDER.glob("format_1/*.nc")} == set(saved.RESULTS)


def test_arviz_opens_a_saved_fit_and_a_loaded_one_saves_again(polio_fit, path):
    polio_fit.save(path)
    br.load(path).save(path)
    tree = az.from_netcdf(path)
    assert az.loo(tree).elpd == pytest.approx(az.loo(polio_fit.idata).elpd)
    for opened in (tree, br.load(path).idata):
        pd.testing.assert_frame_equal(az.summary(opened), az.summary(polio_fit.idata))
    assert list(tree["observed_data"].indexes["time"]) == list(polio_fit.y.index[1:])


INDEXES = [
    pd.RangeIndex(5, 65, 3, name="t"),
    pd.Index(np.arange(20) / 4 + 1990),
    pd.date_range("2020-03-20", periods=20, tz="Europe/Berlin", name=("a", 1)),
    pd.date_range("2020-01-15", periods=20, freq=pd.DateOffset(months=1)),
    pd.date_range("2020-12-01", periods=20, freq=pd.offsets.CDay(holidays=["2020-12-30"])),
    pd.period_range("2020", periods=20, freq="Q"),
    pd.timedelta_range(0, periods=20, freq="6h"),
    pd.Index([f"=周 {k}" for k in range(20)]),
    pd.MultiIndex.from_product([range(2000, 2005), list("abcd")], names=["year", "part"]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_any_index_comes_back(index, path):
    y = pd.Series(np.arange(20) % 4, index, name=("<b>", 2))
    with quietly():
        fit = br.INAR().fit(y, **saved.SHORT)
    fit.sample_posterior_predictive(1, kind="series")
    fit.save(path)
    loaded = br.load(path)
    pd.testing.assert_series_equal(loaded.y, y)
    pd.testing.assert_index_equal(loaded.forecast(3).index, fit.forecast(3).index)
    xarray.testing.assert_equal(
        loaded.idata["posterior_predictive"], fit.idata["posterior_predictive"]
    )


def test_an_interrupted_save_leaves_the_old_file_whole(path, monkeypatch):
    br.INAR().fix([1, 2, 3], PARAMS).save(path)
    before = path.read_bytes()

    def interrupted(draft, content):
        draft.write_text("half of it")
        raise KeyboardInterrupt

    monkeypatch.setattr(type(path), "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        br.INAR().fix([4, 5, 6], PARAMS).save(path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


def test_truncated_foreign_and_newer_files(path):
    br.INAR().fix([1, 2, 3], PARAMS).save(path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(br.DataError, match="format version 99, which is newer"):
        br.load(path)
    for size in (0, 5, 200, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(br.DataError, match="truncated or damaged"):
            br.load(path)
    xarray.Dataset({"x": ("t", [1, 2])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(br.DataError, match="not a result saved by"):
        br.load(path)
    path.write_text("date,count\n")
    with pytest.raises(br.DataError, match="not a result saved by"):
        br.load(path)
    with pytest.raises(br.DataError, match="does not exist"):
        br.INAR().fix([1, 2, 3], PARAMS).save(path.parent / "no" / "x.nc")


def test_a_changed_draw_or_setting_is_noticed(path):
    whole = (saved.FOLDER / "format_1" / "msinar.nc").read_bytes()
    path.write_bytes(whole)
    with h5py.File(path) as file:
        at = file["bayes_rcinar/draws"].id.get_chunk_info(0).byte_offset + 50
    for damaged in (
        whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :],
        whole.replace(b'"phase": 0', b'"phase": 1'),
    ):
        path.write_bytes(damaged)
        with pytest.raises(br.DataError, match="damaged"):
            br.load(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"MSINAR"', '"os.system"'), ('"Beta"', '"maxent"'), ('"states": 2', '"states": 3')],
)
def test_a_file_can_name_only_models_and_distributions(old, new, path):
    path.write_bytes((saved.FOLDER / "format_1" / "msinar.nc").read_bytes())
    with h5py.File(path, "r+") as file:
        settings = file.attrs["settings"] = file.attrs["settings"].replace(old, new)
        file.attrs["settings_sha256"] = hashlib.sha256(settings.encode()).hexdigest()
    with pytest.raises(br.DataError, match=r"Unknown model|no distribution|do not suit"):
        br.load(path)


def test_a_file_names_the_release_that_wrote_it(polio, tmp_path):
    br.INAR().estimate(polio, "cls").save(tmp_path / "a.nc")
    with h5py.File(tmp_path / "a.nc") as file:
        assert file.attrs["package_version"] == br.__version__ != "0.1.0"
