"""The phrase-based searches, on lines and on lattices: beam, exact and greedy."""
