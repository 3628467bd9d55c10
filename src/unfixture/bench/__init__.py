"""Steps as data, and one sequencer over an analyzer, an operator and a run folder."""
