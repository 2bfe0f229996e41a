"""What passtime says to people: notices, and numbers in sentences."""
