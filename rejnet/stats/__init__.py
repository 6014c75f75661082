"""Statistics that several layers share, one of each."""
