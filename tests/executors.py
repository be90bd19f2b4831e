"""Executors and inputs that let a test watch a run, and step in."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd


class Counting(ThreadPoolExecutor):
    """`most` is the greatest number of calls that it held at once."""

    def __init__(self, workers=2):
        super().__init__(workers)
        self.futures, self.most = [], 0

    def submit(self, *call):
        self.futures.append(super().submit(*call))
        self.most = max(self.most, sum(not future.done() for future in self.futures))
        return self.futures[-1]


class Tripwire(dict):
    """Series that call `action` when the turn of one of them comes."""

    def __init__(self, series, name, action):
        super().__init__(series)
        self.name, self.action = name, action

    def __getitem__(self, name):
        if name == self.name:
            self.action()
        return super().__getitem__(name)


def assert_same(first, second):
    """To the last bit."""
    pd.testing.assert_frame_equal(first, second, check_exact=True)
