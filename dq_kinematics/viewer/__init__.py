"""The browser view. It needs viser, and no ROS, so it cannot command a robot."""
