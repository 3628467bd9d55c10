"""A physical bench, and a SCPI server in front of it.

It cascades with scikit-rf and models the kit itself, so a mistake in the engine cannot cancel.
Its devices are circuit models, not the paper's data, and its fixtures and switch terms are assumed.
"""
