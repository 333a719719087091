"""Trajectories and their feasibility."""
