"""What a user composes. A new term is one file here: see `term.Term`."""
