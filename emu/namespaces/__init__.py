"""The namespaces and interfaces of `lowball lan`, and the commands that run in them. It needs Linux."""
