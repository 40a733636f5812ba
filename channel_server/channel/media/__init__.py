"""The rules that can lie beneath a channel: one clock for all, or one for each place."""
