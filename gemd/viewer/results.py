"""Consumers' results as pages get them."""

from gemd.errors import InputError
from gemd.stream.messages import Message
from gemd.stream.shapes import require_shape
from gemd.viewer import wire

RESULT_TOPICS = ("targets", "image")


def encode_result(topic: str, body: Message, **more: object) -> str:
    """One that cannot be shown becomes an empty one with a ``problem``, and so ends the last.

    A daemon or a recording of release 1.0.0 may hold any size and any types.
    """
    shown, problem = wire.plain(body), None
    try:
        require_shape(topic, shown)
    except InputError as error:
        shown, problem = {"targets": []}, f"This cannot be shown. {error}"
    return wire.encode("result", topic=topic, body={**shown, "problem": problem}, **more)
