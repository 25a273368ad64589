"""What is known of a matrix. This is the only place that asks."""
