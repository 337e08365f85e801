"""Simulates many frames at once through the services' own functions, with no messages."""
