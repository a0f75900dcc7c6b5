"""One module for each technique, named after its chapter."""
