"""Which of the coming passes are worth tracking."""
