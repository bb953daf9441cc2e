"""An OpenID Connect provider on loopback, whose tokens are as large as those of a user in many groups."""

import base64
import json
import secrets
import threading
import time
import uuid
from contextlib import contextmanager
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

KEY, SECRET = "clusters", "not so secret"


def token(email, size):
    """A JSON web token of about `size` bytes. Its groups are random, so it compresses as badly as a real one."""
    groups = [str(uuid.uuid4()) for _ in range((size - 500) // 53)]
    parts = [{"alg": "RS256"}, {"email": email, "exp": int(time.time()) + 3600, "groups": groups}]
    encoded = [base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") for part in parts]
    return ".".join([*encoded, secrets.token_urlsafe(256)])


@contextmanager
def provider(redirect_uri):
    """Gives the variables that point Panel to it. As a real one does, it returns only to the registered address."""
    granted = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            query = dict(parse_qsl(urlsplit(self.path).query))
            if (query.get("client_id"), query.get("redirect_uri")) != (KEY, redirect_uri):
                return self.answer(400, f"Not registered: {escape(self.path)}")
            self.answer(
                200,
                '<link rel="icon" href="data:,"><form method="post"><label>Email <input name="email"></label>'
                '<label>Token size <input name="size"></label><button>Sign in</button></form>',
            )

        def do_POST(self):
            form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
            if self.path != "/token":
                granted[code := secrets.token_urlsafe(1200)] = form["email"], int(form["size"])
                state = dict(parse_qsl(urlsplit(self.path).query))["state"]
                return self.answer(302, "", Location=f"{redirect_uri}?{urlencode({'code': code, 'state': state})}")
            if (form["client_secret"], form["redirect_uri"]) != (SECRET, redirect_uri):
                return self.answer(400, json.dumps({"error": "invalid_grant"}))
            email, size = granted.pop(form["code"])
            tokens = {name: token(email, size) for name in ("access_token", "id_token")}
            self.answer(200, json.dumps(tokens | {"refresh_token": secrets.token_urlsafe(1500), "expires_in": 3600}))

        def answer(self, status, text, **headers):
            self.send_response(status)
            for name, value in ({"Content-Type": "text/html"} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        try:
            yield {
                "PANEL_OAUTH_PROVIDER": "generic",
                "PANEL_OAUTH_KEY": KEY,
                "PANEL_OAUTH_SECRET": SECRET,
                "PANEL_OAUTH_AUTHORIZE_URL": f"{address}/authorize",
                "PANEL_OAUTH_TOKEN_URL": f"{address}/token",
            }
        finally:
            server.shutdown()
