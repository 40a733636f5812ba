"""The waterfall of packets against time: live in a browser, and for a stored trial."""
