"""A study's folder: its checkpoint and its inputs, from which it resumes or is repeated."""
