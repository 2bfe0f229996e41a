"""What a run does to a lake, from its inbox to its outbox, and the repair of what it left."""
