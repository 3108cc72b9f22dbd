"""Read the facts of a source and of its translations, and mend the search where they differ."""
