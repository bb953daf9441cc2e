"""The login: Panel's passwords or OAuth, fitted to work behind a proxy and under a subpath."""

import os
import secrets
from collections.abc import Sequence
from functools import cached_property
from importlib.resources import files
from typing import Any

import panel as pn
from panel.auth import AUTH_PROVIDERS, BasicAuthProvider, OAuthProvider
from tornado.web import HTTPError, RequestHandler

from ...data.errors import DataError
from ...runtime.internals import ReturnsToPrefix

_TOKENS = ("id_token", "access_token", "refresh_token", "oauth_expiry")
_LARGEST_COOKIE = 4096  # A browser silently drops a cookie whose name and value are longer.


def login_options(open_to_all: bool) -> dict[str, Any]:
    """Panel's login arguments. Secrets come from the environment, as other users can read a command line."""
    password = os.environ.get("PANEL_BASIC_AUTH")
    provider = os.environ.get("PANEL_OAUTH_PROVIDER")
    if not (password or provider):
        return {}
    if password and provider:
        raise DataError("PANEL_BASIC_AUTH and PANEL_OAUTH_PROVIDER are both set. Choose one login.")
    if password and password.lower().endswith(".json") and not os.path.isfile(password):
        raise DataError(
            "PANEL_BASIC_AUTH names a file that is not there, and its name would be the password. Check it."
        )
    if provider and provider.lower() not in AUTH_PROVIDERS:
        raise DataError(f"PANEL_OAUTH_PROVIDER is {provider!r}. Choose one of {', '.join(AUTH_PROVIDERS)}.")
    if provider and not (os.environ.get("PANEL_OAUTH_KEY") and os.environ.get("PANEL_OAUTH_SECRET")):
        raise DataError("PANEL_OAUTH_PROVIDER also needs PANEL_OAUTH_KEY and PANEL_OAUTH_SECRET. Set them.")
    if pn.config.oauth_optional or pn.config.oauth_guest_endpoints:
        raise DataError(
            "Panel is set to let guests in, which is no login. Unset PANEL_OAUTH_OPTIONAL and "
            "PANEL_OAUTH_GUEST_ENDPOINTS."
        )
    if provider and not open_to_all:
        if not (users := os.environ.get("SPATIALDASH_USERS", "").replace(",", " ").split()):
            raise DataError(
                "Anyone with an account at that provider could log in. List who may in SPATIALDASH_USERS, as names or "
                "@domains, or pass --open-to-all if the provider itself restricts it."
            )
        pn.config.authorize_callback = lambda details: is_listed(pn.state.user, users)
    # Panel's own pages load files from the internet.
    page, notice = (str(files("spatialdash.views.site") / name) for name in ("login.html", "notice.html"))
    pn.config.auth_template = notice
    kind = _Login if password else _OAuthLogin
    return {
        "auth_provider": kind(login_template=page, logout_template=notice, error_template=notice),
        "cookie_secret": os.environ.get("PANEL_COOKIE_SECRET") or secrets.token_urlsafe(32),
        "sign_sessions": True,
        "secret_key": secrets.token_bytes(32),
    }


def is_listed(user: str | None, users: Sequence[str]) -> bool:
    """Whether a user's name, or its @domain, is among the `users`."""
    name = (user or "").casefold()
    return any(name == entry or (entry[0] == "@" and name.endswith(entry)) for entry in map(str.casefold, users))


class _Proxied(ReturnsToPrefix, RequestHandler):
    """A mixin that adapts the cookies and redirects of Panel's login and logout handlers to a proxy or a subpath."""

    def set_cookie(self, name: str, value: str | bytes, *others: Any, **options: Any) -> None:
        if value and name in _TOKENS:
            # Tokens overflow a proxy's buffers, and the site needs only the user's name.
            if name == "id_token" or not pn.config.oauth_refresh_tokens:
                return
            if len(name) + len(value) > _LARGEST_COOKIE:
                raise HTTPError(
                    500,
                    "Unset PANEL_OAUTH_REFRESH_TOKENS on the server, or have the provider leave out your groups.",
                    reason="Your token is too large for a browser to keep.",
                )
        if options.get("path", "/") == "/":
            options["path"] = ""  # This limits the cookie to this page's folder, away from other sites on the host.
        super().set_cookie(name, value, *others, **options)

    def redirect(self, url: str, permanent: bool = False, status: int | None = None) -> None:
        if not url.startswith(("http://", "https://", "?")):
            # All pages are in one folder, whose name a proxy may have hidden from us.
            path, mark, query = url.partition("?")
            url = f"./{path.rpartition('/')[2]}{mark}{query}"
        super().redirect(url, permanent, status)


class _Login(BasicAuthProvider):
    """Panel's login by password, with our handlers."""

    @cached_property
    def login_handler(self) -> type:
        return _proxied(super().login_handler)

    @cached_property
    def logout_handler(self) -> type:
        return _proxied(super().logout_handler)


class _OAuthLogin(_Login, OAuthProvider):
    """Panel's OAuth login, with our handlers."""


def _proxied(handler: type) -> type:
    return type(handler.__name__, (_Proxied, handler), {})
