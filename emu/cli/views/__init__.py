"""What the terminal shows while a run or a sweep is under way."""
