"""Columns of text as people write them, whether they come from a file or from a frame.

`cells` tells what kind each cell is. `dates` takes times apart by the patterns of `spellings`,
`ambiguity` settles those that have two readings, and `parts` puts them together. `cycles` counts on
those that start again.
"""
