"""The physics: models, distributions of frequencies, solvers and theory."""
