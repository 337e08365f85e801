"""Protocol traces: recording, reading, showing, checking and replaying them."""
