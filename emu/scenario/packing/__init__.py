"""Pack a user's code for another process, and run it in one."""
