"""Exact values, and the verdict on whether trials agree with them."""
