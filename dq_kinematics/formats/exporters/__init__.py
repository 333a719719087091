"""A robot for other tools, one module for each."""
