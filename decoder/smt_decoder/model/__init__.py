"""The model folder: its manifest, weights and Parquet tables. See docs/model-format.md."""
