"""The dq-kinematics command."""
