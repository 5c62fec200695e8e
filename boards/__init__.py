"""Platforms and pins, synthesis and its reports, and cores for other people's designs."""
