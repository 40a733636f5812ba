"""Who activates packets and jams: moves, the built-in adversaries, and the player that checks them."""
