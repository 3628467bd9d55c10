"""The measuring itself: one sequencer over an analyzer, an operator and a run folder."""
