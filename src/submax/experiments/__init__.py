"""The applications and experiments of Cui et al., and comparisons of algorithms."""
