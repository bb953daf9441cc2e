"""`spatialdash serve`."""

import argparse
from typing import Any

from ..data.errors import DataError
from ..data.reading.settings import CASES, COUNTS, POINTS
from . import flags
from .messages import warn
from .reading_flags import add_reading, as_keywords

_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


def declare(serve: argparse.ArgumentParser, words: list[str]) -> list[str]:
    """Add its flags, and give the `words` to parse."""
    serve.add_argument("source", nargs="?", type=flags.source_path, help=f"the only data to offer: {flags.SOURCE_HELP}")
    serve.add_argument("--port", type=int, help="by default 5006, or a free one if that is taken")
    serve.add_argument("--show", action="store_true", help="open the front page in a browser")
    serve.add_argument("--address", default="127.0.0.1", help="where to listen. Any but loopback needs a login")
    serve.add_argument(
        "--host", action="append", default=[], metavar="NAME", help="a name that visitors use, such as a proxy's"
    )
    serve.add_argument("--prefix", default="", metavar="PATH", help="serve under this subpath, such as /clusters")
    serve.add_argument("--open-to-all", action="store_true", help="let in anyone who can reach it, with no login")
    flags.add_scheduler(serve)
    add_reading(serve, (COUNTS, CASES, POINTS))
    serve.add_argument("--suppress", type=int, metavar="N", help="suppress counts above 0 and below this")
    serve.add_argument("--title", default="spatialdash", help="the name of your site, for its header")
    serve.add_argument("--logo", metavar="FILE", help="a picture for its header")
    serve.add_argument("--pages", metavar="NAME", **_SEVERAL, help="the pages to offer, such as scan inquiry data")
    serve.add_argument("--layers", metavar="FILE", **_SEVERAL, help="your own shapes for every map, such as factories")
    return words


def carry_out(options: dict[str, Any]) -> None:
    """Serve until interrupted."""
    reading = as_keywords(flags.given(options, "reading"))
    if reading and options["source"] is None:
        raise DataError(
            "Those flags say how to read a table. Name it first: spatialdash serve counts.csv --geometry tracts.zip"
        )
    if options["suppress"] is not None and options["suppress"] < 2:
        raise DataError("--suppress must be 2 or more, such as 5 to hide counts from 1 to 4.")

    scheduler = flags.scheduler_of(options)
    from ..views.site.server import serve  # here, so that --help and bad flags are quick
    from ..views.site.team import Site

    def read() -> Any:
        data = flags.read(options["source"], reading)
        for text in data.warnings:
            warn(text)
        return data

    looks = {name: options[name] for name in ("pages", "title", "logo", "layers", "suppress")}
    site = Site(None if options["source"] is None else read, **looks)
    try:
        serve(
            options["port"],
            site=site,
            hosts=options["host"],
            workers=scheduler,
            **{name: options[name] for name in ("show", "address", "open_to_all", "prefix")},
        )
    except (OSError, OverflowError) as error:
        raise DataError(
            f"cannot listen on that port ({error}). Choose another with --port, or check --address."
        ) from error
