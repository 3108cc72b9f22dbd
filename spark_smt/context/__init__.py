"""Train the features of context, from a corpus and its links."""
