"""Reliable exchanges over UDP: who is there, and repeating what was lost."""
