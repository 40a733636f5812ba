"""The radio: who hears whom, and what becomes of frames that overlap. Both engines use this."""
