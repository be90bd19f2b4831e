"""`fit_many`: one model over many series."""
