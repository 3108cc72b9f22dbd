"""The decoder: tables as flat arrays, and the compiled search over them."""
