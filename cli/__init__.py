"""The `slsweep` command: it parses arguments, calls the public API and prints."""
