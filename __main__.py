"""`python -m pvhil`."""

from .host.cli import main

main()
