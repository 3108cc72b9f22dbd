"""Each published figure has a command here. Run them from the repository root."""
