"""Take a node program through the wire, as a server that follows a script would."""
