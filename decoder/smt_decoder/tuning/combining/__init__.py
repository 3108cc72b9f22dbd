"""Merge the translations of several systems into one."""
