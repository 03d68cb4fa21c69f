"""Posting one message to a webhook. Its address is a secret, so no error or log line holds more than its host."""

import base64
import json
import re
import urllib.request
from contextlib import suppress
from http.client import HTTPException, responses
from pathlib import Path
from urllib.parse import unquote, urlsplit

from hub.link.chat import form_for, in_form
from shared import __version__
from shared.errors import SkidwatchError
from shared.link.broker import is_loopback

_ABOUT_THE_MESSAGE = 400, 413, 422


class Undelivered(SkidwatchError):
    def __init__(self, reason: str, rejected: bool = False, wait_seconds: float = 0) -> None:
        super().__init__(reason)
        self.rejected = rejected  # the receiver works, but objects to this message
        self.wait_seconds = wait_seconds  # that it asks for


class Webhook:
    def __init__(
        self, url: str, allow_http: bool = False, timeout_seconds: float = 10, form: str | None = None
    ) -> None:
        """With no `form`, it goes by the address."""
        host = None
        with suppress(ValueError):
            parts = urlsplit(url)
            if re.fullmatch(r"https?://[!-~]+", url) and parts.port != 0 and (parts.hostname or "").encode("idna"):
                host = parts.hostname
        if host is None:
            raise SkidwatchError("the webhook's address must be one URL, such as https://HOST/PATH, in plain ASCII")
        if parts.scheme == "http" and not (allow_http or is_loopback(host)):
            raise SkidwatchError(
                f"the webhook at {host} is unencrypted and not on this machine; use https://, or accept that with "
                "--webhook-allow-http"
            )
        self.host, self._timeout = host, timeout_seconds
        self.form = form or form_for(url)
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": f"skidwatch/{__version__}"}
        if parts.username is not None:
            login = unquote(f"{parts.username}:{parts.password or ''}")
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        # Built by hand to leave out the handler that follows redirects.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler({} if is_loopback(host) else None))
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())

    def post(self, body: bytes) -> None:
        headers = self._headers | {"Idempotency-Key": json.loads(body)["id"]}
        request = urllib.request.Request(self._url, in_form(body, self.form), headers)
        try:
            with self._opener.open(request, timeout=self._timeout) as answer:
                status, wait = answer.status, answer.headers.get("Retry-After", "")
        except (OSError, HTTPException, ValueError) as error:
            raise Undelivered(f"{self.host} {self._explain(error)}") from None
        if status // 100 != 2:
            reason = f"{self.host} answered {status} {responses.get(status, '')}".rstrip()
            if status // 100 == 3:
                reason += "; redirects are not followed, so give the final address"
            raise Undelivered(reason, status in _ABOUT_THE_MESSAGE, float(wait) if wait.isdecimal() else 0)

    def _explain(self, error: Exception) -> str:
        cause = error.__context__ if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, TimeoutError):
            return f"gave no answer in {self._timeout:g} s"
        if isinstance(cause, OSError):
            return f"cannot be reached: {cause.strerror or cause}"
        return "gave no valid HTTP answer"  # such an error's text may quote the address


def read_address(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(16_384)
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace").strip()
