"""Measurements behind the manual's tables, each of which tests one claim."""
