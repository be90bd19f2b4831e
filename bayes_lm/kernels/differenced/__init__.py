"""The short cut for trends, seasons and noise without gaps. `entry` is the way in."""
