"""The executables: thin ROS 2 adapters, one module for each."""
