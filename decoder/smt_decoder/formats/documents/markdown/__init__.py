"""Markdown as sites write it, and MDX."""
