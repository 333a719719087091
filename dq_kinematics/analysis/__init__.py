"""Workspace, stiffness and interference."""
