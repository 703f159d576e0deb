"""What can go wrong in running things locally."""

from clearbid.errors import ClearbidError


class KafkaUnavailable(ClearbidError):
    """This machine cannot get Kafka, or a Java to run it on."""

    def __init__(self, why: str) -> None:
        super().__init__(
            f"{why} `clearbid clear` still works, and so does every command given --bootstrap-servers of another Kafka."
        )


class LaunchFailed(ClearbidError):
    """A local process did not start, or stopped unasked."""
