"""What a run gives: events, trials, statistics and stored files."""
