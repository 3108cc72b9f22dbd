"""The searches for the best translations of a line."""
