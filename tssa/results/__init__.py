"""From frames to metrics with their intervals, and those as text. It knows no file and no scheme."""
