"""What runs on a node. A protocol needs only `Chunk`."""

from nodes.chunk import Chunk

__all__ = ["Chunk"]
