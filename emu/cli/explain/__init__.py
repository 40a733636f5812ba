"""`--explain`: the story of one packet or node, from what its protocol yielded and what the channel did."""
