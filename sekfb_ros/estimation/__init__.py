"""The estimator. NumPy only: no ROS, no I/O and no clock."""
