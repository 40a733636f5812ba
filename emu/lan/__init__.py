"""`lowball lan`: carry the frames of real programs over the radio."""
