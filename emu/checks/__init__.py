"""Audit a stored run, replay it, and check a node program."""
