"""Signed bids and withdrawals.

The signature covers the topic's name and the record's exact value, which names its auction, round and bidder. It is
therefore worth nothing anywhere else. The value also fixes the record's rank among its bidder's, so a copy that is
stored later ranks no higher than the original.
"""

from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from clearbid.market.events import Submission
from clearbid.market.problems import quoted
from clearbid.market.public_keys import point_of

SIGNATURE_HEADER = "clearbid-signature"


class NotAuthentic(Exception):
    """Why a record cannot be taken as its bidder's own word for its round."""


def sign(key: Ed25519PrivateKey, topic: str, value: bytes) -> bytes:
    """The value of the signature header."""
    return b64encode(key.sign(_message(topic, value)))


def signature_in(headers: Sequence[tuple[str, bytes | None]]) -> bytes | None:
    """As is usual in Kafka, the last header of a name counts."""
    return next((value for name, value in reversed(headers) if name == SIGNATURE_HEADER), None)


def authenticate(
    submission: Submission, value: bytes, signature: bytes | None, topic: str, keys: Mapping[str, str]
) -> tuple[int, str]:
    """The record's sequence, and its signature in the one spelling that all copies share. Raises NotAuthentic."""
    key = keys.get(submission.bidder_id)
    if key is None:
        raise NotAuthentic(
            f"bidder_id: this auction does not admit {quoted(submission.bidder_id)}; use the id that it lists for you"
        )
    if not signature:
        raise NotAuthentic(
            f"this auction takes only signed records; sign with your key and send the {SIGNATURE_HEADER} header"
        )
    try:
        raw = b64decode(signature, validate=True)
        Ed25519PublicKey.from_public_bytes(point_of(key)).verify(raw, _message(topic, value))
    except (ValueError, InvalidSignature):
        raise NotAuthentic(
            f"{SIGNATURE_HEADER}: this is not the bidder's signature, in base64, of this value on the topic {topic}; "
            "sign with the key that the auction lists, and send the very bytes that you signed"
        ) from None
    if submission.round is None:
        raise NotAuthentic("round: a signed record must name its round, or it could be replayed in another; add it")
    if submission.sequence is None:
        raise NotAuthentic("sequence: a signed record needs one; give the time of signing, in microseconds since 1970")
    return submission.sequence, b64encode(raw).decode()


def _message(topic: str, value: bytes) -> bytes:
    # A topic's name cannot hold a line break, so no two pairs give the same message.
    return b"clearbid-v1\n" + topic.encode() + b"\n" + value
