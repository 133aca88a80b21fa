"""The general `trajectory` fit: noisy Stuart-Landau cells, in any units, under any force."""
