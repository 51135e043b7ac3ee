import pickle

import pandas as pd
import pytest

import bayes_rcinar as br


def test_every_table_of_intervals_prints_its_level(polio, polio_fit):
    cls, forecast = br.INAR().estimate(polio, "cls"), polio_fit.forecast(2)
    tables = [
        *(result.summary(0.8) for result in (polio_fit, cls)),
        *(result.conf_int(0.8) for result in (polio_fit, cls)),
        cls.bootstrap(19, 0.8),
        cls.predicted_mean(0.8),
        br.compare_estimates([polio_fit, cls], 0.8),
        forecast.interval(0.8),
        forecast.to_frame(0.8),
        br.fit_many(br.INAR(), {"a": polio}, "cls", prob=0.8, horizon=1, workers=1).forecasts,
    ]
    for table in tables:
        for shown in (table, table.round({"lower": 2}).head(1)):
            assert "80% intervals" in repr(shown)
            assert "80% intervals" in shown._repr_html_()
        assert "interval" not in repr(table.drop(columns=["lower", "upper"]))
    assert "95% intervals" in repr(polio_fit)
    assert "90% intervals" in repr(forecast)


def test_the_total_of_an_effect_prints_its_level(polio):
    total = (
        br.INAR().estimate(polio, exog={"late": polio.index.year > 1976}).effect("late", 0.8).total
    )
    assert "80% intervals" in repr(total.round())
    assert "80% intervals" in repr(total.to_frame())
    assert "interval" not in repr(total[["mean"]])
    assert pickle.loads(pickle.dumps(total)).to_dict() == total.to_dict()
    assert b"bayes_rcinar" not in pickle.dumps(total)


def test_tables_of_two_levels_together_claim_neither(polio_fit):
    narrow, wide = polio_fit.conf_int(0.5), polio_fit.conf_int(0.9)
    for mixed in (pd.concat([narrow, wide]), narrow.join(wide.add_suffix("_wide"))):
        assert "%" not in repr(mixed)


def test_a_pickled_table_is_a_plain_frame(polio_fit):
    table = polio_fit.summary()
    assert b"bayes_rcinar" not in pickle.dumps(table)
    pd.testing.assert_frame_equal(table, pickle.loads(pickle.dumps(table)))


def test_a_diagnosis_says_over_how_many_counts_its_last_error_is(polio):
    estimate = br.INAR().estimate(polio)
    found, errors = estimate.diagnose(last=12), estimate.residuals("response")[-12:]
    assert found.statistics["mse_last"] == pytest.approx((errors**2).mean())
    assert f"{(errors**2).mean() ** 0.5:.3g} over the last 12 counts" in repr(found)


def test_compared_estimates_keep_the_note_on_one_that_was_adjusted():
    y = [1, 8, 2, 9, 0, 7, 3, 8, 1, 6, 2, 9]
    table = br.compare_estimates({"<b>": br.INAR().estimate(y, "cls")})
    assert table["raw"].iloc[0] < table["upper"].iloc[0] < table["estimate"].iloc[0]
    assert "Note: <b>: The formula's values are not admissible" in repr(table)
    assert "Note: &lt;b&gt;: The formula" in table._repr_html_()
