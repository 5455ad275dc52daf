"""The checks that every request passes, and the headers that every response carries."""

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from gemd.errors import GemdError
from gemd.viewer.access import ONLY_WATCHING, Access, Right

_COOKIE_LASTS_S = 30 * 24 * 3600
_RIGHTS: tuple[Right, ...] = ("control", "watch")
_HEADERS = {
    # No script but ours runs, and nothing loads from elsewhere.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def right_of(request: web.Request, access: Access) -> Right | None:
    """A tab that was opened by the watch link only watches, whatever else its browser holds."""
    held = {access.right_of(request.cookies.get(_cookie_name(request, r), "")) for r in _RIGHTS}
    right = next((right for right in _RIGHTS if right in held), None)
    return "watch" if right and "watch" in request.query else right


def guard(access: Access) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not access.knows_host(request.headers.get(hdrs.HOST, "")):
            raise web.HTTPForbidden(
                text="The viewer does not go by that name. Use its address, or add --host-name."
            )
        if _comes_from_another_page(request, access):
            raise web.HTTPForbidden(text="Only the viewer's own page may ask for this.")
        if access.tokens and (given := access.right_of(request.query.get("token", ""))):
            raise _trade_for_cookie(request, given, right_of(request, access))
        right = right_of(request, access)
        if not right:
            raise web.HTTPForbidden(
                text="This viewer needs a token. Open the whole link that `gemd view` printed."
            )
        if request.method not in (hdrs.METH_GET, hdrs.METH_HEAD) and right != "control":
            raise web.HTTPForbidden(text=ONLY_WATCHING)
        try:
            return await handler(request)
        except GemdError as error:
            raise web.HTTPConflict(text=str(error)) from None

    return check


def _comes_from_another_page(request: web.Request, access: Access) -> bool:
    """A link to the front page is all that another site is allowed."""
    origin = request.headers.get(hdrs.ORIGIN)
    if origin is not None or hdrs.UPGRADE in request.headers:
        return not access.is_own_origin(origin or "", request.host)
    site = request.headers.get("Sec-Fetch-Site", "none")
    return site not in ("none", "same-origin") and request.path != "/"


def _trade_for_cookie(request: web.Request, given: Right, held: Right | None) -> web.HTTPSeeOther:
    """The token leaves the address bar, and scripts cannot read it."""
    redirect = web.HTTPSeeOther("/?watch" if (given, held) == ("watch", "control") else "/")
    redirect.set_cookie(
        _cookie_name(request, given),
        request.query["token"],
        max_age=_COOKIE_LASTS_S,
        httponly=True,
        secure=request.secure,
        samesite="Lax",
    )
    return redirect


def _cookie_name(request: web.Request, right: Right) -> str:
    """Browsers share cookies between ports, and two viewers may share a computer."""
    port = request.get_extra_info("sockname", ("", 0))[1]
    return f"gemd-{port}" if right == "control" else f"gemd-{port}-{right}"
