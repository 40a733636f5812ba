"""A node process: it answers the server over UDP. The launcher starts and ends such processes."""
