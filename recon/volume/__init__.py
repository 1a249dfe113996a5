"""Volumes streamed from and to disk."""
