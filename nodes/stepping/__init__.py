"""From what a protocol yields to the slots in which a packet sends and listens."""
