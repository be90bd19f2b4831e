"""One Kalman filter over stacked blocks, and its reverse pass. `entry` is the way in."""
