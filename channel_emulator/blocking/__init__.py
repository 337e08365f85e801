"""People, vehicles and the user's own body, which take their share of each ray."""
