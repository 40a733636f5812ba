"""Exact values, and the commands that study a protocol rather than run it once."""
