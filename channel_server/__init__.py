"""The channel: its wire format, the arbiter that enforces its rules, and the UDP server."""
