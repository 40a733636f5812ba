"""The audit's own model of the radio: what overlapped a frame, and who was held."""
