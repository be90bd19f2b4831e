"""US inflation on the Treasury bill rate, with a coefficient that has long memory.

    infl[t] = intercept + beta[t] · tbilrate[t] + noise[t],      (1 − B)^d beta[t] = shock[t]

Run it as `python long_memory_coefficient.py [figure.png]`.
"""

import sys
from pathlib import Path

import bayes_lm as blm

# On these data a stationary coefficient's d piles up against 0.5, so the level is left free.
effect = blm.Varying("tbilrate", blm.ARFIMA(stationary=False))
model = blm.Model(blm.Intercept() + effect + blm.Noise(), y="infl")


def main(figure: Path) -> blm.Fit:
    data = blm.datasets.load("us_macro")
    print(model.describe(data), end="\n\n", flush=True)
    fit = model.fit(data, seed=1)
    print(fit)

    ax = fit.path("tbilrate").plot()
    ax.set(title="US inflation on the T-bill rate", xlabel="", ylabel="coefficient of tbilrate")
    figure.parent.mkdir(parents=True, exist_ok=True)
    ax.figure.savefig(figure, dpi=150)
    print(f"\nThe coefficient over time is in {figure}")
    return fit


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "long_memory_coefficient.png"))
