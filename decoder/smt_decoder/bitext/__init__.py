"""Corpora with both languages in one file: TSV, CSV, `|||`, JSON Lines, Parquet and TMX."""
