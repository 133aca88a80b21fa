"""Study files: reading, checking, and the grid that they span."""
