"""Random passwords, and their hashes in the forms that the brokers read.

Nobody chooses a password: each has 128 random bits, so no rate of guessing finds one. The hashes can
therefore use their cheapest settings, which lets hundreds of bots log in at once.
"""

import hashlib
import secrets
from base64 import b64encode
from typing import Annotated

import bcrypt
from msgspec import Meta, Struct

_BCRYPT_COST = 4
_PBKDF2_ROUNDS = 101
_PBKDF2_SALT_BYTES = 12  # the only length that Mosquitto 2.0 reads


class Hashes(Struct, frozen=True):
    nats: Annotated[str, Meta(pattern=r"\A\$2[ab]\$\d\d\$[./A-Za-z0-9]{53}\Z")]
    mosquitto: Annotated[str, Meta(pattern=r"\A\$7\$\d+\$[+/A-Za-z0-9]+\$[+/=A-Za-z0-9]+\Z")]


def new_password() -> str:
    """Hexadecimal, so that it needs no quoting in a URL, a shell or a config."""
    return secrets.token_hex(16)


def hash_password(password: str) -> Hashes:
    secret = password.encode()
    salt = secrets.token_bytes(_PBKDF2_SALT_BYTES)
    digest = hashlib.pbkdf2_hmac("sha512", secret, salt, _PBKDF2_ROUNDS)
    return Hashes(
        nats=bcrypt.hashpw(secret, bcrypt.gensalt(_BCRYPT_COST, prefix=b"2a")).decode(),
        mosquitto=f"$7${_PBKDF2_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}",
    )
