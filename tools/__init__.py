"""What builds, checks and grades the book. None of it is in the wheel."""
