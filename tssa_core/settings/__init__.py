"""The settings, in a group for each concern. declaration.py says how a key is declared."""
