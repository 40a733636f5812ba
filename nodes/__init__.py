"""What runs on a node. A protocol needs only `Chunk`, and `Listen` if it reacts to the channel."""

from nodes.chunk import Chunk, Heard, Listen

__all__ = ["Chunk", "Heard", "Listen"]
