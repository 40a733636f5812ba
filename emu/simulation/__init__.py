"""The engine of `--simulate`: the same protocols, adversaries and seeds, in memory."""
