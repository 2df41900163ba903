"""A broker's certificate and key."""

import ssl
from dataclasses import dataclass
from pathlib import Path

from wattbook.protocol.errors import InputError


@dataclass(frozen=True)
class Tls:
    """PEM files: a certificate (then its chain) and its key. Cluster nodes check each other by `ca_file`."""

    certificate: Path
    key: Path
    ca_file: Path | None = None

    def check(self) -> None:
        for path in (self.certificate, self.key, self.ca_file):
            if path is not None and not path.is_file():
                raise InputError("there is no such file", file=path)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.key, password="")
        except OSError:
            cause = f"not a PEM certificate whose key, without a passphrase, is {self.key}"
            raise InputError(cause, file=self.certificate) from None
        if self.ca_file is not None:
            try:
                context.load_verify_locations(self.ca_file)
            except OSError:
                raise InputError("not a PEM certificate", file=self.ca_file) from None

    def pinned_context(self) -> ssl.SSLContext:
        """A client context that trusts just this certificate file, under whatever name it was issued."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        context.load_verify_locations(self.certificate)
        return context
