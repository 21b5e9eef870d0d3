"""The lab's password. Panel's own login redirects to absolute paths, which lead out from under a proxy's path."""

import hmac
import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

from bokeh.server.auth_provider import AuthProvider
from tornado.template import Template
from tornado.web import RequestHandler

import kinetrace as kt

_COOKIE, _DAYS = "user", 1  # the name under which Panel looks for a session's owner
_SECRET = ".login-secret"


def cookie_secret(folder: Path, password: str) -> str:
    """The same after a restart, so that open pages come back by themselves, unless the password has changed."""
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            if len(secret := (folder / _SECRET).read_bytes()) == 32:
                return hmac.new(secret, password.encode(), "sha256").hexdigest()
        with open(folder / _SECRET, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(secret := secrets.token_bytes(32))
    except OSError as error:
        raise kt.InputError(f"{folder}: cannot be written ({error.strerror}). Try other --workspaces.") from error
    return hmac.new(secret, password.encode(), "sha256").hexdigest()


class Password(AuthProvider):
    def __init__(self, password: str) -> None:
        self._password = password
        super().__init__()

    @property
    def get_user(self) -> Any:
        def user(handler: RequestHandler) -> str | None:
            name = handler.get_signed_cookie(_COOKIE, max_age_days=_DAYS)
            return name.decode() if name else None

        return user

    @property
    def login_url(self) -> str:
        return "/login"

    @property
    def endpoints(self) -> Any:
        return [("/login", _Login, {"password": self._password}), ("/logout", _Logout)]


class _Login(RequestHandler):
    def initialize(self, password: str) -> None:
        self._password = password

    def get(self, problem: str = "") -> None:
        self.set_header("Cache-Control", "no-store")
        self.write(Template(Path(__file__).with_name("login.html").read_text("utf-8")).generate(problem=problem))

    def post(self) -> None:
        name, given = self.get_body_argument("username", ""), self.get_body_argument("password", "", strip=False)
        if not name or not hmac.compare_digest(given.strip().encode(), self._password.strip().encode()):
            self.get("Invalid username or password!")
            return
        # With no path, the browser keeps the cookie for the folder that it sees this page in.
        self.set_signed_cookie(_COOKIE, name, expires_days=_DAYS, path="", httponly=True, samesite="Lax")
        # Only the link's query is taken from the request, so that this can lead nowhere else.
        query = self.get_query_argument("next", "").partition("?")[2]
        self.redirect("./" + f"?{query}" * bool(query))


class _Logout(RequestHandler):
    def get(self) -> None:
        self.clear_cookie(_COOKIE, path="")
        self.redirect("./login")
