"""The three version numbers that a store records."""

VERSION = "0.1.0"

# Raise it when the layout of a store changes, and add a migration from the layout before.
FORMAT_VERSION = 1

# Raise it when a point's stored numbers change by more than rounding, so that old and new results
# never mix in one store.
NUMERICS_VERSION = 1
