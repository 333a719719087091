"""What decides at run time: the pilot, the command gate and the bridge."""
