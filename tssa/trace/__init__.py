"""The tools for protocol traces: reading, showing, checking and replaying them."""
