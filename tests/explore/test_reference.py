"""The tools against Kitagawa's book, TSSS, and R's fracdiff and longmemo."""

import numpy as np
import pytest
from scipy import stats

from bayes_lm import explore
from tests import reference
from tests.reference import check, classical, series


@classical("acf")
def test_autocorrelation(case):
    y, lags = series(case), case["inputs"]["lags"]
    table = explore.acf(y, max(lags)).table.loc[lags]
    check(
        case, mean=y.mean(), acov=table["autocovariance"], acf=table["acf"], bartlett_se=table["se"]
    )


@classical("ccf")
@pytest.mark.filterwarnings("ignore:.*of the values are missing")
def test_cross_correlation(case):
    y, lag = series(case), case["inputs"]["lag"]
    table = explore.ccf(y, lag).table
    check(case, R=table.loc[lag].unstack())
    check(case, R=table.loc[-lag].unstack().T)


@classical("periodogram")
def test_periodogram(case):
    y = series(case)
    power = explore.periodogram(y).table["power"]
    rows = np.array(case["inputs"]["j"]) - 1
    np.testing.assert_allclose(power.index[rows], (rows + 1) / y.size)
    check(case, p=power.iloc[rows])


@classical("lag_window_spectrum")
def test_smoothed_periodogram(case):
    table = explore.smoothed_periodogram(series(case), case["inputs"]["L"]).table
    table = table.iloc[case["inputs"]["j"]]
    check(case, raw=table["raw"], log10_smoothed=np.log10(table["power"]))


@classical("kl_trapezoid")
def test_information(case):
    given = case["inputs"]
    distributions = [
        stats.norm(spec["mean"], spec["var"] ** 0.5)
        if "var" in spec
        else stats.cauchy(0, spec["tau2"] ** 0.5)
        for spec in (given["g"], given["f"])
    ]
    check(
        case,
        kl=explore.kl_information(
            *distributions, given["range"], intervals=given["intervals"]
        ).value,
    )
    check(case, kl=explore.kl_information(*distributions).value)


@classical("cauchy_mle")
def test_a_cauchy_density(case):
    row = explore.fit_density(case["inputs"]["y"]).table.loc["cauchy"]
    check(case, mu=row["location"], tau2=row["scale"] ** 2, loglik=row["loglik"])


@classical("boxcox")
def test_boxcox(case):
    check(case, aic=explore.boxcox(series(case)).table.loc[case["inputs"]["lambda"], "aic"])


@classical("trig_regression")
def test_trigonometric_regression(case):
    found = explore.trigonometric_regression(series(case), case["inputs"]["period"], 10)
    table = found.table.loc[case["inputs"]["n_coef"]]
    check(case, sigma2=table["variance"], aic=table["aic"])
    assert found.best == 20


@classical("poly_regression")
def test_polynomial_regression(case):
    degrees = case["inputs"]["degree"]
    table = explore.polynomial_regression(series(case), max(degrees)).table.loc[degrees]
    check_some(case, sigma2=table["variance"], aic=table["aic"])


def check_some(case, **found):
    check(case, **{key: found[key] for key in case["expected"]})


def arma(case):
    return explore.theory(case["inputs"]["a"], np.negative(case["inputs"]["b"]))


@classical("arma_characteristics")
def test_arma_characteristics(case):
    process = arma(case)
    check(
        case,
        psi_0_5=process.psi(5),
        acov_0_5=process.autocovariance(5),
        parcor_1_5=process.pacf(5),
        log10_spectrum=np.log10(process.spectrum(case["inputs"]["freq"])),
        ar_inverse_root_moduli=1 / process.roots.loc["ar", "modulus"],
    )


@classical("arma_weights")
def test_arma_weights(case):
    check(case, psi_1_3=arma(case).psi(3)[1:], pi_1_3=arma(case).pi(3))


@classical("arma_acf")
def test_arma_autocorrelation(case):
    check(case, acf_1_4=arma(case).acf(4)[1:])


def check_autoregression(case, method):
    fit = explore.fit_ar(series(case), case["inputs"]["max_order"], method=method)
    parcor = fit.table.loc[1:5, "parcor"]
    check_some(
        case, best_order=fit.order, a=fit.ar, sigma2=fit.sigma**2, aic=fit.aic, parcor_1_5=parcor
    )


@classical("ar_yule_walker")
def test_yule_walker(case):
    check_autoregression(case, "yule-walker")


@classical("ar_least_squares")
def test_least_squares(case):
    check_autoregression(case, "least-squares")


@classical("ar_parcor_geometric")
def test_geometric_parcors(case):
    check_autoregression(case, "geometric")


@classical("ar_burg")
def test_burg(case):
    check_autoregression(case, "burg")


@classical("mar_yule_walker")
@pytest.mark.filterwarnings("ignore:The power contribution")
def test_multivariate_yule_walker(case):
    given = case["inputs"]
    fit = explore.fit_var(series(case), given["max_order"])

    def at(kind):
        return fit.cross_spectrum(kind).table.loc[given.get("freq", 0)].unstack().to_numpy()

    check_some(
        case,
        best_order=fit.order,
        aic=fit.table.loc[given["orders"], "aic"],
        A1=fit.ar[0],
        W=fit.noise,
        power=at("amplitude").diagonal(),
        relative_power=at("contribution"),
        **{f"{kind}_01": at(kind)[0, 1] for kind in ("amplitude", "phase", "coherency")},
    )


@classical("mar_least_squares")
def test_multivariate_least_squares(case):
    fit = explore.fit_var(series(case), case["inputs"]["max_order"], method="least-squares")
    check(case, aic=fit.aic, W=fit.noise)


@classical("locally_stationary_ar")
def test_segments(case):
    found = explore.segment_ar(series(case), mean=0, **case["inputs"])
    check(case, segment_starts=found.table["start"] + 1)


@classical("ar_change_point")
@pytest.mark.parametrize("mean", [0, None])
def test_the_waves_of_the_seismogram_arrive(case, mean):
    given, y = case["inputs"], reference.numbered(case)
    first, last = given["responses"]
    rows = y.loc[first - given["max_order"] : last]
    found = explore.change_point(rows, given["max_order"], between=given["candidates"], mean=mean)
    check(case, first_index_of_new_regime=found.time)


@reference.cases("arfima_acvf")
def test_arfima_autocovariance(case):
    given = case["inputs"]
    process = explore.theory(
        given.get("phi", ()), given.get("theta", ()), d=given["d"], sigma=given["sigma"]
    )
    found = process.autocovariance(max(given["lags"]))[given["lags"]]
    np.testing.assert_allclose(found, case["expected"]["acvf"], rtol=case["tolerance"]["rel"])


@reference.cases("fractional_difference")
def test_fractional_difference(case):
    found = explore.fractional_difference(reference.numbered(case), case["inputs"]["d"])
    check(case, values=found[case["inputs"]["positions"]])


@reference.cases("gph")
def test_gph(case):
    found = explore.gph(series(case), m=case["inputs"]["m"])
    check(case, d=found.d, se_asymptotic=found.se, se_regression=found.se_regression)
    assert (explore.gph(series(case)).m == found.m) == (case["inputs"]["bandwidth_exponent"] == 0.5)


@reference.cases("whittle")
def test_whittle(case):
    expected, tolerance, y = case["expected"], case["tolerance"], series(case)
    for key, log_term in (("d", False), ("d_with_log_term", True)):
        found = explore.whittle(y, log_term=log_term, **case["inputs"])
        assert found.d == pytest.approx(expected[key], abs=tolerance["d_abs"])
        assert found.se == pytest.approx(expected["se"], rel=tolerance["se_rel"])


@reference.cases("local_whittle")
def test_local_whittle(case):
    check(case, d=explore.local_whittle(series(case), **case["inputs"]).d)
