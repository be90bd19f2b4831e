"""The Kalman filter with 32 digits, for the systems on which `kalman` would lose too many.

It is up to a thousand times slower, and is compiled only at first need. `entry` is the way in.
"""
