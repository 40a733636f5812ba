"""The engine of real processes: the controller, its processes and its link to the server."""
