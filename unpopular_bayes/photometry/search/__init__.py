"""The search of a field for sources that vary or move."""
