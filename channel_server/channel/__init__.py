"""The rules of the channel in one trial: slots, outcomes and holds. It knows nothing of datagrams."""
