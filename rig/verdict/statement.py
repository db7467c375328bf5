"""Puts a statement together from several sentences."""

from collections.abc import Iterable

from rig.ground.phrases import join
from rig.record.message import Message, Text, as_message, with_advice


def joined(texts: Iterable[Text]) -> Message:
    """Returns one message with all the facts first, and then all the advice."""
    messages = [as_message(text) for text in texts]
    advice = join(" ", (message.parts()[1] for message in messages))
    return with_advice(join(" ", (message.for_customer() for message in messages)), advice)
