# Copy this, and pass the copy as params_file:=. The /** makes each entry work in any namespace.
# `ros2 param describe NODE NAME` gives a parameter's meaning and range.
/**/trajectory:
  ros__parameters:
    max_speed: 0.2 # m/s
    max_acceleration: 0.2 # m/s^2

/**/forward_kinematics:
  ros__parameters:
    twist_smoothing: 0.01 # s

/**/mock_hardware:
  ros__parameters:
    encoder_noise: 0.00005 # m

/**/hardware_bridge:
  ros__parameters:
    command_timeout: 0.1 # s
