"""Clients of S3, Google Cloud Storage, Azure and HDFS, behind one interface."""
