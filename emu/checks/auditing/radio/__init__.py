"""The audit's own model of the radio: who hears whom, what overlapped a frame, and who was held."""
