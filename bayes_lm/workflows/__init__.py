"""Whatever builds or refits models."""
