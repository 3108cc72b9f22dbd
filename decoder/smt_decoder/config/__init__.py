"""What users set, and the checks of it. Nothing here imports numba, so `--help` is instant."""
