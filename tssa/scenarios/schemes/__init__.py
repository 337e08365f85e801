"""From the way that a user names a scheme to an object that can run, here or in another process."""
