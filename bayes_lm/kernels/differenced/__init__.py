"""The short cut for trends, seasons and noise. `entry` is the way in."""
