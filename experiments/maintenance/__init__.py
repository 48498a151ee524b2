"""Scripts that make what the package and the manual ship."""
