"""From text files to shards of numbered words."""
