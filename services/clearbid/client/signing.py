"""A bidder's private key: its file, which is PKCS #8 in PEM, and its use on records."""

import os
import re
import time
from base64 import b64decode, b64encode

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from clearbid.market.events import Submission
from clearbid.market.problems import InvalidInput
from clearbid.market.signatures import SIGNATURE_HEADER, sign
from clearbid.messaging.credentials import read_text

_PRIVATE_KEY = re.compile(r"-----BEGIN PRIVATE KEY-----(.*?)-----END PRIVATE KEY-----", re.DOTALL)
_MISTAKEN_FOR_IT = {
    "ENCRYPTED": "is encrypted; decrypt it with `openssl pkey`",
    "OPENSSH": "holds an SSH key; make a key with `clearbid keygen`",
    "PUBLIC KEY": "holds a public key; give the private one",
}


class Signer:
    def __init__(self, key: Ed25519PrivateKey | str | os.PathLike[str], topic: str) -> None:
        self._key = key if isinstance(key, Ed25519PrivateKey) else read_key(os.fspath(key))
        self._topic = topic
        self._sequence = 0

    def next_sequence(self) -> int:
        """From the clock, so that it also rises from one run of a program to the next."""
        self._sequence = max(self._sequence + 1, time.time_ns() // 1000)
        return self._sequence

    def headers(self, value: bytes) -> list[tuple[str, bytes]]:
        return [(SIGNATURE_HEADER, sign(self._key, self._topic, value))]


def require_round(submission: Submission) -> None:
    if submission.round is None:
        raise InvalidInput("round: a signed record must name its round; add it, or give `clearbid bid` --round")


def write_new_key(file: str) -> str:
    """Gives the public key. Only the owner can read the file, and an existing one is never replaced."""
    key = Ed25519PrivateKey.generate()
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    try:
        with open(file, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            stream.write(pem)
    except FileExistsError:
        raise InvalidInput("exists, and could hold a key that is in use; choose another name") from None
    except OSError as error:
        raise InvalidInput(f"cannot be written: {error.strerror}") from None
    public = key.public_key().public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    return b64encode(public).decode()


def read_key(file: str) -> Ed25519PrivateKey:
    what = "the signing key's file"
    text = read_text(file, what)
    if not (found := _PRIVATE_KEY.search(text)):
        usual = "holds no private key in PEM; make one with `clearbid keygen`"
        raise InvalidInput(f"{what} {next((cure for mark, cure in _MISTAKEN_FOR_IT.items() if mark in text), usual)}")
    try:
        key = serialization.load_der_private_key(b64decode("".join(found[1].split()), validate=True), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InvalidInput(f"{what} is damaged; restore it from a copy") from None
    if not isinstance(key, Ed25519PrivateKey):
        raise InvalidInput(f"{what} holds a key that is not Ed25519; make one with `clearbid keygen`")
    return key
