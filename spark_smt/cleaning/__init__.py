"""Cleaning: the Spark jobs that give each sentence pair a verdict."""
