"""From raw text to words and back, by the same rules in training and in translating."""
