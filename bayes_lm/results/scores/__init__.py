"""How well a model predicts data that it has not seen."""
