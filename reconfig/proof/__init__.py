"""Lower bounds on the losses of every radial state, on arrays. docs/proof.md has the argument."""
