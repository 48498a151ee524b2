"""Comparisons with other people's codes and software."""
