"""Audio and timed words as input, and subtitles as output."""
