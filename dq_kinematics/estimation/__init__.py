"""Cold start, tracking, covariance, fault detection and calibration."""
