"""Watching a cell in the browser, and steering it while it runs."""
