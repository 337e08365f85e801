"""From a user's file and flags to a checked cell."""
