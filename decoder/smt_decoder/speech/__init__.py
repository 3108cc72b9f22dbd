"""Speech as input: audio, timed words, and what spoken language needs before it is translated."""
