"""Stages of work, each saved under a fingerprint of all that decides its result."""
