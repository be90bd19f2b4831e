"""`python -m bayes_lm` is the `bayes-lm` command."""

from bayes_lm.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
