"""Running a cell: embedded, as processes or under Compose, and steering it while it runs."""
