"""The way in for files: from the inbox, from downloads, and from the command line."""
