"""What people bring: lines, corpora, documents, speech and lattices, with their readers."""
