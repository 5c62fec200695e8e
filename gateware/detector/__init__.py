"""The hot-spot detector. Samples flow normaliser → slope → outline → plateau → verdict."""
