"""Builders: from the parameters of a process to its state-space block."""
