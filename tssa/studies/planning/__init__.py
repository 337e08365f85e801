"""From what the user asked for to a study's points."""
