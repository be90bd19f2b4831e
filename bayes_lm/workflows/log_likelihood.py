"""Leave-one-out densities for a PyMC model of the user's own."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.compile.mode import Mode

from bayes_lm import _compat
from bayes_lm._typing import Array, InferenceData, PyMCModel, Values
from bayes_lm.arguments import spellchecked
from bayes_lm.engines import OTHERS, PAST
from bayes_lm.errors import ModelError
from bayes_lm.gaussian.predictions import can_be_left_out, predict_left_out, predict_one_step
from bayes_lm.inference import Posterior, each_draw
from bayes_lm.inference.draws import Place, within_memory
from bayes_lm.pymc.distribution import OTHER_DATA, SeriesDistribution, parts_of


@spellchecked
def compute_log_likelihood(idata: InferenceData, model: PyMCModel | None = None) -> InferenceData:
    """Fill the `log_likelihood` group of `idata` with true leave-one-out densities, and return it.

    Use it in place of `pm.compute_log_likelihood`, whose terms for a series from `Model.observe`
    or `Model.to_pymc` are conditional on the past only. Other observed variables get PyMC's terms.

    Parameters
    ----------
    idata
        What `pm.sample` returned.
    model
        The `pm.Model`, unless it is open.
    """
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise ModelError(
            "Pass the pm.Model that was sampled: compute_log_likelihood(idata, model)."
        )
    ours = {rv.name: parts for rv in model.observed_RVs if (parts := parts_of(rv))}
    if not ours:
        raise ModelError(
            "This pm.Model has no series from Model.observe or Model.to_pymc whose values depend "
            "on each other. For independent ones, use pm.compute_log_likelihood."
        )
    if not hasattr(idata, "posterior"):
        raise ModelError(f"`idata` is what pm.sample returned, not a {type(idata).__name__}.")
    posterior = _compat.dataset(idata, "posterior")
    if absent := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise ModelError(f"The posterior has no draws of {', '.join(absent)}, which the model has.")

    posterior = posterior.transpose("chain", "draw", ...)
    draws = {rv.name: posterior[rv.name].to_numpy() for rv in model.free_RVs}
    sample = Posterior(draws, (posterior.sizes["chain"], posterior.sizes["draw"]))
    sample = within_memory(
        sample,
        sum(distribution.diffuse_period.size for distribution, _ in ours.values()),
        "The group",
    )
    posterior = posterior.isel(draw=sample.numbers)
    group = xr.Dataset(coords={name: posterior[name] for name in ("chain", "draw")})
    for name, (distribution, inputs) in ours.items():
        observed = model.rvs_to_values[model[name]]  # which pm.observe may have replaced
        terms, kept = _terms(model, distribution, [*inputs, observed], sample)
        dim, labels = _dimension(model, name, kept)
        if dim in group.coords and not np.array_equal(group[dim], labels):
            dim = f"{name}_{dim}"  # it lacks other times than another series does
        group[name] = xr.DataArray(
            terms, {dim: labels}, ("chain", "draw", dim), attrs={"given": _given(distribution)}
        )
    if others := [rv.name for rv in model.observed_RVs if rv.name not in ours]:
        theirs = pm.compute_log_likelihood(
            _compat.container({"posterior": posterior}),
            var_names=others,
            model=model,
            extend_inferencedata=False,
            progressbar=False,
        )
        clashes = {dim: f"{dim}_observed" for dim in theirs.dims if dim in group.dims}
        group = group.rename({d: new for d, new in clashes.items() if d not in ("chain", "draw")})
        group = group.assign(theirs.data_vars)
    _compat.put(idata, "log_likelihood", group)
    return idata


def _terms(
    model: Any, distribution: SeriesDistribution, inputs: list[Any], sample: Posterior
) -> tuple[Array, Array]:
    """(chain, draw, kept) terms, and which times are kept."""
    function = pytensor.function(
        model.free_RVs, inputs, mode=Mode("py", None), on_unused_input="ignore"
    )
    first = sample.at((0, 0))
    _, _, built_on, *arrays, observed = function(*first.values())
    if distribution.holds_lags and not np.array_equal(built_on, observed, equal_nan=True):
        raise ModelError(OTHER_DATA)
    y, log_jacobian = (
        distribution.transform.forward(observed),
        distribution.transform.log_jacobian(observed),
    )
    kept = can_be_left_out(~np.isnan(y), *arrays[1:3])

    def terms(values: Values, _: Place) -> Array:
        mean, blocks, *_rest = function(*values.values())
        problem = np.ascontiguousarray(blocks), y - mean, *arrays
        if _given(distribution) == PAST:
            return predict_one_step(distribution.kernels.one_step, problem, y, log_jacobian)[0][
                kept
            ]
        return predict_left_out(problem, y, log_jacobian, kept).log_density[kept]

    return each_draw(sample, terms, rows=0), kept  # a PyTensor function serves one thread


def _given(distribution: SeriesDistribution) -> str:
    return PAST if distribution.sequential else OTHERS


def _dimension(model: Any, name: str, kept: Array) -> tuple[str, Any]:
    (dim,) = model.named_vars_to_dims.get(name) or (f"{name}_dim_0",)
    labels = model.coords.get(dim)
    return dim, np.flatnonzero(kept) if labels is None else xr.DataArray(list(labels)).data[kept]
