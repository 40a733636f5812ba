"""Read a file that says when packets arrive."""
