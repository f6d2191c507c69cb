"""On a model of full rank, the results are those of statsmodels."""

import numpy as np
import statsmodels.formula.api as smf

from tests.layouts import full_rank_layout
from tests.properties.support import assert_close, fit, seeds

COEFFICIENTS = ("params", "bse", "tvalues", "pvalues")
SIZES = ("nobs", "df_model", "df_resid", "ssr", "ess", "scale")
MEASURES = ("rsquared", "rsquared_adj", "fvalue", "f_pvalue", "llf", "aic", "bic")


@seeds(25)
def test_results_equal_statsmodels(seed):
    layout = full_rank_layout(seed)
    ours, peer = fit(layout), smf.wls(layout.formula, layout.data, weights=layout.weights).fit()
    assert list(ours.params.index) == list(peer.params.index), layout
    for name in (*COEFFICIENTS, *SIZES, *MEASURES, "resid", "fittedvalues"):
        assert_close(getattr(ours, name), getattr(peer, name), note=(name, layout))
    assert_close(ours.conf_int(0.1), peer.conf_int(0.1), note=layout)
    assert_close(ours.cov_params(), peer.cov_params(), note=layout)

    new = layout.data.head(5).assign(x=7.5, z=0.25)
    assert_close(ours.predict(new), peer.predict(new), note=layout)
    functions = np.random.default_rng(seed).normal(size=(2, len(peer.params)))
    assert_close(ours.f_test(functions).fvalue, peer.f_test(functions).fvalue, note=layout)
    assert_close(ours.t_test(functions).tvalue, peer.t_test(functions).tvalue, note=layout)
