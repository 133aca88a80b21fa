"""The report's interactive figure: Python packs the results, and the scripts here draw them."""
