"""The lake on disk: its configuration, its archive of inputs, and its Parquet tables."""
