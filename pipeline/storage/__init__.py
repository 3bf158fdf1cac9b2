"""Folders on disk or in S3, format versions, and the Parquet record of runs."""
