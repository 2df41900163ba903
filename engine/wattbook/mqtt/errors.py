"""What can go wrong between a program and its broker."""

from wattbook.protocol.errors import WattbookError


class BrokerError(WattbookError):
    """The base of the errors below."""


class BrokerUnreachable(BrokerError):
    """No broker answered at any of the addresses."""


class LoginRefused(BrokerError):
    """The broker did not accept the user name and password."""


class BadCertificate(BrokerError):
    """The broker's TLS certificate is not trusted, has expired or names another host."""


class SubscriptionRefused(BrokerError):
    """The broker does not let this user read a topic."""


class ConnectionLost(BrokerError):
    """A connection that worked has ended. Messages in either direction may have been lost."""
