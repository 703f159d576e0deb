"""The base of every error that is meant for a user to read."""


class ClearbidError(Exception):
    """Something a user can put right. The message names the cause and, where there is one, the cure."""
