"""The word-based decoders: A* search under Model 4, and dynamic programming under Model 2."""
