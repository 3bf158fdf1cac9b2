"""Put a policy behind the dispatch protocol."""
