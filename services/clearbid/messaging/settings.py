"""Every setting of the services and the client. Each is also a CLEARBID_* environment variable."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field
from pydantic_settings import BaseSettings, SettingsConfigDict

LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(lambda level: str(level).lower())]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CLEARBID_", env_ignore_empty=True, frozen=True)

    bootstrap_servers: str = Field(
        "127.0.0.1:9092", min_length=1, description="Kafka's addresses, as host:port, separated by commas."
    )
    topic_prefix: str = Field(
        "auction",
        pattern=r"^[A-Za-z0-9._-]{1,200}$",
        description="Starts the name of every topic, consumer group and transactional id.",
    )
    partitions: int = Field(4, ge=1, le=1000, description="Partitions of each topic that clearbid creates.")
    http_host: str = Field("127.0.0.1", description="The address on which /metrics, /healthz and /readyz are served.")
    http_port: int | None = Field(
        None, ge=0, le=65535, description="Their port: 8001 for intake and 8002 for clearing. 0 takes any free port."
    )
    workers: int = Field(2, ge=1, le=256, description="How many rounds one clearing instance solves at a time.")
    settle_ms: int = Field(
        20,
        ge=1,
        le=60_000,
        description="How far intake stays behind the broker's clock. Keep it above the skew between brokers' clocks.",
    )
    session_timeout_ms: int = Field(
        10_000, ge=1000, description="How long a silent instance keeps its partitions before others take them over."
    )
    log_level: LogLevel = Field("info", description="debug, info, warning or error.")


def connection_options(settings: Settings) -> dict[str, Any]:
    """The keyword arguments with which any aiokafka producer, consumer or admin client reaches the cluster."""
    servers = [server.strip() for server in settings.bootstrap_servers.split(",") if server.strip()]
    return {"bootstrap_servers": servers, "client_id": "clearbid"}
