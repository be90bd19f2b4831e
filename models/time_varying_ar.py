"""Kitagawa's autoregression with coefficients that wander, on yearly sunspot numbers.

    y[t] = a1[t] y[t − 1] + a2[t] y[t − 2] + noise[t],      each a is a random walk

The series must be centred. The figure is its spectrum at each time.
"""

import bayes_lm as blm


def example():
    roots = blm.datasets.load("sunspots") ** 0.5  # which stabilises their variance
    return roots - roots.mean()


def build(y):
    walk = blm.Trend(sigma=blm.Prior("HalfNormal", sigma=0.05))
    return blm.Model(blm.TimeVaryingAR(2, walk, sigma=blm.Prior("HalfNormal", sigma=y.std())))


def show(fit):
    fit.plot_spectrum()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
