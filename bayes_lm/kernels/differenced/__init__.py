"""The fast path for trends, seasons and noise. `entry` is the way in."""
