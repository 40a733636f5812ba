"""A grid of scenarios: its cells, running them here or on a cluster, and its stored folder."""
