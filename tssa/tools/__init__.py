"""What users call beside runs and studies: true channels, recordings, beam patterns and the check of a scheme."""
