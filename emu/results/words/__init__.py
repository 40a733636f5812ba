"""Put a result into words and tables for people."""
