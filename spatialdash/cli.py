"""The `spatialdash` command."""

import argparse
from collections.abc import Sequence

from ._version import __version__


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(prog="spatialdash", description="Power studies and disease-cluster detection.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("serve", help="serve the dashboards on this computer (127.0.0.1)")
    command.add_argument("--port", type=int, help="by default 5006, or a free one if that is taken")
    command.add_argument("--show", action="store_true", help="open the front page in a browser")
    options = parser.parse_args(arguments)

    from .views.server import serve  # here, so that --help is quick

    try:
        serve(options.port, show=options.show)
    except (OSError, OverflowError) as error:
        parser.exit(2, f"spatialdash: cannot listen on that port ({error}). Choose another with --port.\n")
