"""ROS bags. Import these modules only after `formats.require_rosbags`."""
