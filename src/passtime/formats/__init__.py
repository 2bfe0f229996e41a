"""Other people's files, in and out. `detect.read` tells a format from its content."""
