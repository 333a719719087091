"""A robot's description, and the geometry and stretch of struts, cables and pulleys."""
