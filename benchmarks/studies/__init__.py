"""The published simulation studies. docs/studies.md gives their designs and results."""
