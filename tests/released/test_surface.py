"""A program written against a release keeps working. Each JSON file here is one release's."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_lm as blm
from tests.released import surface
from tests.released.cycle_term import Cycle

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def takes_every_call(now, then):
    """Whether a signature accepts all the calls that an older one did, with the same meaning."""
    if then is None:
        return True
    if now is None:
        return False
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        new_place, new_kind, new_default = by_name.pop(name, (None, None, None))
        if kind == "KEYWORD_ONLY":
            is_reached = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            is_reached = new_kind == kind and (new_place == place or kind == "VAR_KEYWORD")
        is_tuning = name in surface.TUNING and new_default != "required"
        if not (is_reached and (default in ("required", new_default) or is_tuning)):
            return False
    return all(d != "required" or kind.startswith("VAR") for _, kind, d in by_name.values())


def broken(now, then):
    return [n for n, form in then.items() if n not in now or not takes_every_call(now[n], form)]


@each_release
def test_every_name_keeps_its_arguments_and_defaults(release):
    assert broken(surface.names(), release["names"]) == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@each_release
def test_every_result_keeps_its_attributes(release):
    assert broken(surface.attributes(), release["attributes"]) == []


@each_release
def test_every_flag_is_kept(release):
    now = surface.flags()
    for flag, (default, required, choices) in release["flags"].items():
        assert now[flag][0] == default, flag
        assert now[flag][1] <= required, flag
        assert set(now[flag][2]) >= set(choices), flag


@pytest.mark.parametrize(
    ("changed", "is_kept"),
    [
        (lambda a, b=1, c=5, *, key=2, more=3, tune=9: None, True),
        (lambda a, b=2, *, key=2, tune=1: None, False),
        (lambda b, a=1, *, key=2, tune=1: None, False),
        (lambda a, *, b=1, key=2, tune=1: None, False),
        (lambda a, b=1, *, tune=1: None, False),
        (lambda a, b=1, *, key=2, more, tune=1: None, False),
    ],
)
def test_a_break_would_be_noticed(changed, is_kept):
    then = surface.signature(lambda a, b=1, *, key=2, tune=1: None)
    assert takes_every_call(surface.signature(changed), then) == is_kept


def test_a_term_written_from_the_released_manual_still_works():
    y = blm.datasets.load("sunspots")["sunspots"].to_numpy() - 50
    y[100:110] = np.nan
    fit = blm.Model(Cycle(11)).fit_ml(y)
    peer = UnobservedComponents(y, cycle=True, stochastic_cycle=True, damped_cycle=True)
    peer.ssm.initialize_stationary()
    peer.loglikelihood_burn = 0
    best = np.array([fit.params["cycle_sigma"] ** 2, 2 * np.pi / 11, fit.params["cycle_damping"]])
    assert fit.loglik == pytest.approx(peer.loglike(best))
    for step in 1e-3 * np.array([[1, 0, 0], [-1, 0, 0], [0, 0, 1], [0, 0, -1]]):
        assert peer.loglike(best * (1 + step)) < fit.loglik
    np.testing.assert_allclose(fit.forecast(3).summary()["mean"], peer.filter(best).forecast(3))


def test_the_released_modules_keep_their_other_names():
    from bayes_lm.terms.domains import Domain, Lags
    from bayes_lm.terms.parameter import Parameter

    parameter = Parameter(name="own_ar", given=[0.5], domain=Lags(), shape=(1,))
    assert parameter.domain is parameter.constraint
    assert replace(parameter, given=[-3.0], constraint=Domain()).given == [-3.0]
    with pytest.raises(blm.ModelError, match="not stationary"):
        replace(parameter, given=[-3.0])
