"""The simulated plant, and its Gazebo and MuJoCo back ends."""
