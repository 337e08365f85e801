"""Reads tables and matrices, for every kind of file that users bring."""
