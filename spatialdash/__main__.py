"""`python -m spatialdash`, for where the `spatialdash` command is not on the PATH."""

from .cli import program

program()
