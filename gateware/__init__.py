"""Amaranth cores, their number formats, the link, the register map and the top level."""
