"""Documents: files whose text is translated and written back in the same format."""
