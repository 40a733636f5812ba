"""The settings of a run, read from flags, files and Python calls, with the code that they name."""
