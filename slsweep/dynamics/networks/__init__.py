"""Who hears whom, and how late. W[i, j] is the link from j to i."""
