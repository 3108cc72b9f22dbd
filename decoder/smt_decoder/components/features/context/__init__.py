"""Features that see the sentence or the document around a phrase."""
