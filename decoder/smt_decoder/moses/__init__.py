"""The text formats of Moses and its tools."""
