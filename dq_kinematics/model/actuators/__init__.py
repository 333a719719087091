"""What lies between a motor and the platform: geometry, stretch and transmission."""
