"""Figures, in matplotlib. The user's names are never read as mathematics."""
