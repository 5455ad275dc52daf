"""Who may see the page and who may control: anybody on this computer, or holders of a token."""

import hmac
import ipaddress
import secrets
import socket
import ssl
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from gemd.errors import InputError

Right = Literal["watch", "control"]

ONLY_WATCHING = "This page may only watch. Open the viewer by its control link."

_TOKEN_HEX_DIGITS = 24
_MIN_SECRET_BYTES, _MAX_SECRET_BYTES = 16, 1024


@dataclass(frozen=True)
class WebSettings:
    """``address`` is HOST:PORT. ``names`` are further host names that pages may be asked for by."""

    address: str
    token_file: Path | None = None
    allow_control: bool = False
    names: tuple[str, ...] = ()
    certificate: Path | None = None
    private_key: Path | None = None


class Access:
    def __init__(self, settings: WebSettings) -> None:
        self.host, self.port = _split_address(settings.address)
        self.tls = _tls_context(settings.certificate, settings.private_key)
        self.tokens: dict[Right, str] = {}
        self._names = {"localhost"}
        # A further name means a proxy or a tunnel, which brings other computers in.
        if settings.token_file or settings.names or not _is_loopback(self.host):
            secret = _secret(settings.token_file)
            rights: list[Right] = ["watch", "control"] if settings.allow_control else ["watch"]
            self.tokens = {right: _token(secret, right) for right in rights}
            own = socket.gethostname()
            self._names |= {n.lower() for n in (self.host, own, f"{own}.local", *settings.names)}

    def right_of(self, token: str) -> Right | None:
        if not self.tokens:
            return "control"
        given = token.encode(errors="replace")
        matches = (r for r, own in self.tokens.items() if hmac.compare_digest(given, own.encode()))
        return next(matches, None)

    def knows_host(self, header: str) -> bool:
        """Another site can point its own name at us, but it cannot be named by our address."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        known = name in self._names or _is_loopback(name) or bool(self.tokens and _as_ip(name))
        return known and "@" not in header

    def is_own_origin(self, origin: str, host_header: str) -> bool:
        schemes = ("https",) if self.tls else ("http", "https")
        return origin.lower() in (f"{scheme}://{host_header.lower()}" for scheme in schemes)

    def links(self, port: int) -> dict[Right, str]:
        address = _as_ip(self.host)
        host = socket.gethostname() if address and address.is_unspecified else self.host
        page = f"http{'s' if self.tls else ''}://{f'[{host}]' if ':' in host else host}:{port}/"
        with_tokens = {right: f"{page}?token={token}" for right, token in self.tokens.items()}
        return with_tokens or {"control": page}


def _split_address(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port is not None and parts.netloc == address:
            parts.hostname.encode("idna")
            return parts.hostname, parts.port
    raise InputError(f"{address!r} is not an address to serve at. Write it like 127.0.0.1:5760.")


def _as_ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _as_ip(host)
    return address.is_loopback if address else host == "localhost"


def _token(secret: bytes, right: Right) -> str:
    return hmac.digest(secret, right.encode(), "sha256").hex()[:_TOKEN_HEX_DIGITS]


def _secret(path: Path | None) -> bytes:
    """A file keeps the links the same from run to run. One that is missing is made."""
    fresh = secrets.token_hex(32).encode()
    if path is None:
        return fresh
    with suppress(FileExistsError):
        path.touch(mode=0o600, exist_ok=False)
        path.write_bytes(fresh + b"\n")
    with path.open("rb") as file:
        secret = file.read(_MAX_SECRET_BYTES).strip()
    if len(secret) < _MIN_SECRET_BYTES:
        raise InputError(
            f"{path} holds fewer than {_MIN_SECRET_BYTES} characters, which could be guessed. "
            "Delete it, and gemd will make a new one."
        )
    return secret


def _tls_context(certificate: Path | None, private_key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if private_key:
            raise InputError(f"{private_key} is of no use without a certificate. Add --tls-cert.")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, private_key, password="")
    except OSError as error:
        cause = "they do not make a pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"Cannot use the certificate {certificate} with the key {private_key or 'in it'}: "
            f"{cause}. Give both as PEM files, with no passphrase."
        ) from None
    return context
