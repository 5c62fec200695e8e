"""Readers of users' files. `text` and `table` deal with how a file was saved, once for all."""
