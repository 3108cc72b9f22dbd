"""Search graphs on disk, and a second pass over them or over n-best lists."""
