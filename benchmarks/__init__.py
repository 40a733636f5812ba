"""`make bench`: each figure is a ratio of medians from one run. docs/performance.md has the method."""
