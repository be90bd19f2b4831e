"""The Kalman filter with 32 digits, for the systems on which `kalman` would lose too many.

It is some fifty times slower, and is compiled only when it is first needed. `entry` is the way in.
"""
