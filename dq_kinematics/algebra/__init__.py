"""Quaternions, dual quaternions, twists, wrenches and automatic Lie differentiation."""
