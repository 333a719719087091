"""The hardware_bridge node's side: units, homing, and the guard on commands."""
