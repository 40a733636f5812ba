"""The radio's settings: topologies by name, from a file or from a graph, and their units."""
