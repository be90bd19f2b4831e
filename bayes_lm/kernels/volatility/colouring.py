"""From independent standard normals x to a Gaussian process s, by its innovations form.

With the arrays of `particles.innovations`, and a = 0 at first, each time takes

    e = spread x − pull · a + f s,        s ← z · a + r e,        a ← T (a + k e)

Here e is the process's own standardised innovation. Without pulls and spreads e = x, and s is a
draw of the process. With them, s has the covariance that Gaussian observations would leave it.
The feedback f from the last s is for leverage, and is empty otherwise.

The map from x to e is triangular, so its determinant is the product of the spreads.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, inline, kernel
from bayes_lm.kernels.compiler.simd import keep_rolled
from bayes_lm.kernels.particles.innovations import FORM, InnovationsForm

NO_FEEDBACK = np.empty(0)


@kernel(FORM, given(1), given(1))
def colour(form: InnovationsForm, normals: Array, feedback: Array) -> tuple[Array, Array]:
    """The (n,) innovations e and the process s."""
    keep_rolled()
    n, m, is_pulled = normals.size, len(form.last_cov), form.spreads.size > 0
    innovations, process, state, moved = np.empty(n), np.empty(n), np.zeros(m), np.empty(m)
    for t in range(n):
        predicted = pulled = 0.0
        for i in range(m):
            predicted += form.loadings[t, i] * state[i]
            pulled += form.pulls[t, i] * state[i] if is_pulled else 0.0
        shock = form.spreads[t] * normals[t] - pulled if is_pulled else normals[t]
        if t and feedback.size:
            shock += feedback[t] * process[t - 1]
        innovations[t], process[t] = shock, predicted + form.roots[t] * shock
        advance(form, t, state, moved, shock)
    return innovations, process


@kernel(FORM, given(1), given(1), given(1))
def colour_back(
    form: InnovationsForm, in_innovations: Array, in_process: Array, feedback: Array
) -> Array:
    """The gradient in x, given those in e and in s. The form must have pulls."""
    keep_rolled()
    n, m = in_process.size, len(form.last_cov)
    in_normals, in_state, in_moved = np.empty(n), np.zeros(m), np.zeros(m)
    fed_back = 0.0
    for t in range(n - 1, -1, -1):
        in_value = in_process[t] + fed_back
        in_shock = in_innovations[t] + form.roots[t] * in_value
        for i in range(m):
            for entry in range(form.starts[i], form.starts[i + 1]):
                in_moved[form.places[entry]] += form.values[0, entry] * in_state[i]
        for i in range(m):
            in_shock += form.gains[t, i] * in_moved[i]
        in_normals[t] = form.spreads[t] * in_shock
        fed_back = feedback[t] * in_shock if feedback.size else 0.0
        for i in range(m):
            change = form.loadings[t, i] * in_value - form.pulls[t, i] * in_shock
            in_state[i], in_moved[i] = in_moved[i] + change, 0.0
    return in_normals


@inline
def advance(form: InnovationsForm, t: int, state: Array, moved: Array, shock: float) -> None:
    """a ← T (a + k e), for a constant T. `moved` is scratch."""
    for i in range(state.size):
        moved[i] = state[i] + form.gains[t, i] * shock
    for i in range(state.size):
        total = 0.0
        for entry in range(form.starts[i], form.starts[i + 1]):
            total += form.values[0, entry] * moved[form.places[entry]]
        state[i] = total


@kernel(FORM)
def covariances(form: InnovationsForm) -> Array:
    """(3, n): Var s[t], Var e[t+1] and Cov(s[t], e[t+1]), for a form with pulls.

    With C = Cov a and c = Cov(a, e) = −C pull, a + k e has the covariance
    C + k cᵀ + c kᵀ + k kᵀ Var e, which T then moves. At the last time e[t+1] is left at zero.
    """
    keep_rolled()
    n, m = form.roots.size, len(form.last_cov)
    results, cov = np.zeros((3, n)), np.zeros((m, m))
    with_shock, with_process, moved = np.empty(m), np.zeros(m), np.empty(m)
    for t in range(n):
        loading, pull, gain, root = form.loadings[t], form.pulls[t], form.gains[t], form.roots[t]
        variance, own, predicted, earlier = form.spreads[t] ** 2, 0.0, 0.0, 0.0
        for i in range(m):
            earlier -= pull[i] * with_process[i]
            with_shock[i] = with_process[i] = 0.0
            for j in range(m):
                with_shock[i] -= cov[i, j] * pull[j]
                with_process[i] += cov[i, j] * loading[j]
            variance -= pull[i] * with_shock[i]
            own += loading[i] * with_shock[i]
            predicted += loading[i] * with_process[i]
        results[0, t] = predicted + root * (2 * own + root * variance)
        if t:
            results[1, t - 1], results[2, t - 1] = variance, earlier
        for i in range(m):
            with_process[i] += root * with_shock[i]
            for j in range(m):
                cov[i, j] += (
                    gain[i] * (with_shock[j] + gain[j] * variance) + with_shock[i] * gain[j]
                )
        advance(form, t, with_process, moved, own + root * variance)
        for _ in range(2):  # T C Tᵀ, by moving the rows and transposing
            for i in range(m):
                advance(form, t, cov[i], moved, 0.0)
            for i in range(m):
                for j in range(i):
                    cov[i, j], cov[j, i] = cov[j, i], cov[i, j]
    return results
