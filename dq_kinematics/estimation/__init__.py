"""From lengths to a pose that can be trusted: cold start, tracking, covariance and faults."""
