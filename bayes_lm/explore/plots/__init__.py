"""The figures of `explore`. They are apart so that matplotlib is loaded only to draw."""
