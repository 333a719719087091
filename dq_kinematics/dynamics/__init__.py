"""Equations of motion and force distribution."""
