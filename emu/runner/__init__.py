"""Choose an engine, and fold its events into a result."""
