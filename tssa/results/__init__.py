"""What a run keeps in its folder, and reading it back."""
