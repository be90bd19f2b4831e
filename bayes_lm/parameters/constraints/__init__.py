"""The values that each kind of parameter may take. `base.Constraint` is what they all provide."""
