"""Reading text as people save it, and writing results whole or not at all."""
