"""A bidder's public key as an auction lists it: the base64 of an Ed25519 SubjectPublicKeyInfo (RFC 8410)."""

import re
from base64 import b64decode, b64encode
from typing import Annotated

from pydantic import AfterValidator, StringConstraints, WithJsonSchema

from clearbid.market.problems import refusal

# The DER header that names the algorithm, then 32 bytes.
_KEY = r"MCowBQYDK2VwAyEA[A-Za-z0-9+/]{43}="
_ARMOUR_AND_SPACE = re.compile(r"-----(BEGIN|END) PUBLIC KEY-----|\s")
_PRIME = 2**255 - 19
_ORDER_EIGHT_Y = 0x7A03AC9277FDC74EC6CC392CFA53202A0F67100D760B3CBA4FD84D3D706A17C7
# OpenSSL takes these points as keys, and anyone can sign for them. A placeholder of all zeros is one.
_SMALL_ORDER_YS = {0, 1, _PRIME - 1, _ORDER_EIGHT_Y, _PRIME - _ORDER_EIGHT_Y}


def point_of(public_key: str) -> bytes:
    """The 32 bytes that are the key proper."""
    return b64decode(public_key)[-32:]


def _read_key(text: str) -> str:
    key = _ARMOUR_AND_SPACE.sub("", text)
    if "PRIVATE KEY" in text or key.startswith("MC4CAQAwBQYDK2Vw"):
        raise refusal("is a private key, which only its bidder may see; have it make a new one and send the public key")
    if not re.fullmatch(_KEY, key):
        raise refusal("must be an Ed25519 public key as `clearbid keygen` prints it: 60 characters from MCowBQYDK2Vw")
    if int.from_bytes(point_of(key), "little") % 2**255 % _PRIME in _SMALL_ORDER_YS:
        raise refusal("is a key for which anyone can sign; have the bidder make one with `clearbid keygen`")
    return b64encode(b64decode(key)).decode()


PublicKey = Annotated[
    str,
    StringConstraints(strict=True),
    AfterValidator(_read_key),
    WithJsonSchema({"type": "string", "pattern": _KEY}),
]
