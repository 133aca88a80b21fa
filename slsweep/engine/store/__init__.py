"""The Zarr store: its layout, its one writer, and its readers."""
