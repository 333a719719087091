"""What decides at run time, in trajectory, inverse_kinematics and hardware_bridge."""
