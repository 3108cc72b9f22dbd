"""What users set for training, and the checks of it. Nothing here imports Spark or numba."""
