"""The layers below the public classes, for the tests and benchmarks that reach into them."""

import numpy as np

import bayes_lm as blm
from bayes_lm.design import FitOptions
from bayes_lm.inference import sampler_for
from bayes_lm.model.binding import bind
from bayes_lm.results.record import FitRecord


def design_of(model, data, need_y=True, **options):
    return bind(model, data, FitOptions(**options), need_y).design


def fit_from(model, data, posterior, seed=0):
    """A fit as the default sampler would return it, had it drawn this posterior."""
    engine = bind(model, data, FitOptions(with_priors=True))
    sampler = sampler_for(engine)(posterior.shape[1], 1, posterior.shape[0], None, 0.95, False)
    return blm.Fit(model, FitRecord(engine, sampler, posterior, seed))


def centre_and_root(simulator, values=None, count=800):
    """A `Batched` simulator's draw with no shock, and what each of `count` unit shocks adds."""
    units = np.eye(count + 1, count, -1)

    def streams(some):
        def normals(wanted):
            assert wanted <= count
            return units[some, :wanted]

        return normals

    draws = {n: np.broadcast_to(v, (len(units), *np.shape(v))) for n, v in (values or {}).items()}
    drawn = simulator.many(draws, len(units), streams).reshape(len(units), -1)
    return drawn[0], drawn[1:] - drawn[0]
