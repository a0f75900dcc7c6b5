"""What every technique stands on: results, input laws, moments and checks."""
