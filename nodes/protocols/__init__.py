"""The built-in protocols other than Lowball, and the list of them all."""
