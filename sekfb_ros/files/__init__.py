"""Reading and writing settings, anchors, logs, bags and poses."""
