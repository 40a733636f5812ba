"""Runs and trials on the wire: who may say what, and the questions put to the nodes."""
