"""The three version numbers that a store records."""

VERSION = "0.4.0"

# Raise it when the layout of a store changes, and read the one before in engine/store/formats.py.
FORMAT_VERSION = 2

# Raise it when a point's stored numbers change by more than rounding, so that old and new results
# never mix in one store. The tests in tests/release fail on such a change. What differs in
# the stores of earlier versions is in study/earlier/.
NUMERICS_VERSION = 3
