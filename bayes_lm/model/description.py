"""A model on its data, in words."""

import re

import numpy as np

from bayes_lm.model.design import Design
from bayes_lm.model.methods import Method
from bayes_lm.results.protocol import Account
from bayes_lm.terms import priors
from bayes_lm.terms.domains import Domain, Lags, Mapped
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.regions import Region

_SAMPLER = re.compile(", with (particle MCMC|Metropolis-Hastings)")


class Description(str):
    """Text that shows itself plainly at a prompt or in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def describe(design: Design, method: Method, with_priors: bool) -> Description:
    found = account(design, method, with_priors)
    laws = found.laws if with_priors else [(p.name, "estimated") for p in design.free] + found.laws
    width = max((len(name) for name, _ in laws), default=0)
    lines = [*found.equations, *(f"  {name}: {text}" for name, text in found.definitions)]
    lines += ["", "Parameters", *(f"  {name:<{width}}  {law}" for name, law in laws)]
    lines += ["", f"Data: {found.data}", f"Engine: {found.method}"]
    return Description("\n".join(lines))


def account(design: Design, method: Method, sampled: bool = True) -> Account:
    """Unless it is `sampled`, a free parameter has no law."""
    table, parameters = design.table, [*design.parameters.values(), *design.roughness.values()]
    parameters = [p for p in parameters if not (p.hidden and p.name.startswith("_"))]
    series = design.transform.label(f"{table.y_name}[t]")
    terms = " + ".join(c.text for c in design.components if c.text)
    equations = [f"{series} = {terms}"]
    if family := getattr(design, "family", None):
        equations = [f"{series} ~ {family.text}", f"signal[t] = {terms}"]
    elif design.latent:
        equations = [f"{series} ~ log_density, given a state that moves by step"]
    definitions = [(c.symbol or c.text, c.definition) for c in design.components if c.definition]
    definitions += [(name, f"{p.curve!r} in u = t/n") for name, (_, p) in design.curves.items()]
    laws = [(p.name, _law(design, p)) for p in parameters if sampled or p.fixed or p.hidden]
    gaps = f"{np.isnan(table.y).sum():,} {'value(s)' if table.series else 'of them'} missing"
    data = f"{len(table.index):,} times from {table.when(0)} to {table.when(-1)}, {gaps}"
    text = method.text if sampled else _SAMPLER.sub("", method.text)
    return Account(equations, definitions, laws, data, text)


def _law(design: Design, parameter: Parameter) -> str:
    if parameter.fixed:
        return f"= {priors.rounded(parameter.given)} (fixed)"
    if parameter in design.diffuse and design.latent:
        return f"~ {priors.text(design.prior(parameter))}: wide, from the data, in place of diffuse"
    if parameter in design.diffuse:
        some = f"{parameter.size} observations that resolve"
        resolving = some if parameter.size > 1 else "observation that resolves"
        return f"diffuse: the likelihood is conditional on the {resolving} it"
    prior, domain = design.prior(parameter), parameter.domain
    law = f"~ {priors.text(prior)}"
    if parameter.hidden:
        return f"{law} at {'time 0' if parameter.name.endswith('_start') else 'each break'}"
    if isinstance(domain, Mapped):
        return f"~ {domain.default_text} (default)" if parameter.given is None else law
    if isinstance(domain, Region):
        kept = f"between {domain.lower:g} and {domain.upper:g}" if domain.bounded else "above zero"
        kept = f", with the curve kept {kept}" * (domain.bounded or domain.positive)
        if parameter.given is not None:
            return law + kept
        level = f", about {np.exp(prior.arguments['mu'][0]):.3g}" if domain.positive else ""
        if parameter.name in design.roughness:
            return f"~ a second-order random walk{level}{kept} (default)"
        return f"~ a normal level and shapes{level}{kept} (default)"
    if isinstance(domain, Lags) and parameter.size > 1:
        if parameter.given is None:
            return f"{law} on each partial autocorrelation (default)"
        return f"{law}, cut to the {'stationary' if domain.sign > 0 else 'invertible'} region"
    if parameter.given is None:
        return f"{law} (default)"
    if parameter in design.roughness.values():
        return law
    if (
        type(domain) is Domain
        or priors.distribution(prior) is None
        or priors.needs_own_model(prior)
    ):
        return law
    support = priors.support(prior)
    lower, upper = domain.narrowed(parameter.name, *support)
    return law if (lower, upper) == support else f"{law}, cut to ({lower:g}, {upper:g})"
