"""Files that hold pixels."""
