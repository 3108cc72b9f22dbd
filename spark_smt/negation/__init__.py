"""Learn which words carry negation on each side of a corpus."""
