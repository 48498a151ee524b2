"""What every layer may use: input checks, units, numerical helpers and text files.

The other folders import these modules by name.
"""
