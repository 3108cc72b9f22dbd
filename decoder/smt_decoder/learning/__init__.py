"""Learn from sentence pairs after training: link their words, and adapt the weights."""
