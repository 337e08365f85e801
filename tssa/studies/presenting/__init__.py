"""A study's results as text, CSV files and plots, and as a Python object."""
