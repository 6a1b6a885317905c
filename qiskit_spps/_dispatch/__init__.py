"""Sort a job's rows, and choose each one's method."""
