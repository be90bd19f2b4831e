"""Columns of text as people write them, whether they come from a file or from a frame.

`cells` tells what kind each cell is. `dates` reads times by the patterns of `spellings`, and
`cycles` counts on those that start again.
"""
