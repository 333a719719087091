"""Lengths and poses in tables and recordings."""
