"""The fast path for trends and seasons. `entry` is the way in, or `long_seasons` for long ones."""
