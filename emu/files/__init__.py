"""Reading text as people save it, and writing files that survive a kill."""
