"""Simulates a study's points, in chunks, on this machine's cores or on a cluster."""
