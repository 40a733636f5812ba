"""Questions that take many runs or many exact values: sweep, tune and attack."""
