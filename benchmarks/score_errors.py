"""How often a LOO difference ± 1.645 dse covers its mean: `python -m benchmarks.score_errors`."""

import numpy as np

import bayes_lm as blm

SERIES, LENGTHS = 1_000, (100, 1_000)


def seasonal(weight):
    return blm.ARIMA(ma=[0] * 11 + [weight], sigma=1)


PAIRS = {
    "White noise, against a wider one": (blm.Noise(1), blm.Noise(1.15)),
    "MA(1) of −0.8, against −0.6": (blm.ARIMA(ma=-0.8, sigma=1), blm.ARIMA(ma=-0.6, sigma=1)),
    "The same at lag 12": (seasonal(-0.8), seasonal(-0.6)),
    "d = 0.4, against an AR(1)": (blm.ARFIMA(d=0.4, sigma=1), blm.ARIMA(ar=0.6, sigma=1)),
    "d = 0.3, against white noise": (blm.ARFIMA(d=0.3, sigma=1), blm.Noise(1.15)),
}


def coverage(truth, rival, n):
    """The coverage with the library's standard error, and with that of independent terms."""
    differences, errors = [], []
    for seed in range(SERIES):
        y = truth.simulate(n, seed=seed)
        fits = [truth.condition(y), rival.condition(y)]
        terms = fits[0].loo().pointwise - fits[1].loo().pointwise
        differences.append(terms.sum())
        errors.append([blm.compare(fits)["dse"].max(), terms.std() * np.sqrt(n)])
    misses = np.abs(differences - np.mean(differences))
    return (misses[:, None] < 1.645 * np.array(errors)).mean(axis=0)


if __name__ == "__main__":
    print(f"| Models | {' | '.join(f'n = {n:,} | as if independent' for n in LENGTHS)} |")
    print("|---" * (1 + 2 * len(LENGTHS)) + "|")
    for name, terms in PAIRS.items():
        shares = np.ravel([coverage(*map(blm.Model, terms), n) for n in LENGTHS])
        print(f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |", flush=True)
