"""Which object of a catalogue the sessions are of."""
