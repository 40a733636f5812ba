"""The radio as the live page, the reports and the terminal show it."""
