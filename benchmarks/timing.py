"""What every environment's benchmarks share."""

import time

import numpy as np


def best_times(*calls, rounds=7):
    """The minimum time of each call. They alternate, so that a busy spell slows them all."""
    best = np.full(len(calls), np.inf)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            until = time.perf_counter() + 0.3
            while (start := time.perf_counter()) < until:
                call()
                best[i] = min(best[i], time.perf_counter() - start)
    return best
