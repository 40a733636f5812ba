"""From a name or a function to a program that is ready to start, with a user's own files."""
