"""The factors of a corpus: given with its text, or learned."""
