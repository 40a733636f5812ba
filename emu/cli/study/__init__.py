"""The commands that study many runs: expect, tune, attack and sweep."""
