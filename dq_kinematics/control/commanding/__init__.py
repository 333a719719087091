"""The inverse_kinematics node's side: from setpoints to commands, by positions or efforts."""
