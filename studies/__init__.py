"""Study files that ship with slsweep."""
