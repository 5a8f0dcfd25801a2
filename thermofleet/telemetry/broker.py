"""How to reach a Kafka broker: its address, the security settings in the environment, and the topics."""

import os
import re
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from thermofleet.errors import InputError

if TYPE_CHECKING:
    from kafka import KafkaConsumer, KafkaProducer

DEFAULT_TOPIC = "thermofleet.events"
PARTITIONS = 4
CONNECT_S = 5.0
PROBE_EVERY_S = 2.0

_PREFIX = "THERMOFLEET_KAFKA_"
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_HOST_AND_PORT = re.compile(r"(?:[A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
_CLIENT_LIMIT_BYTES = 1_000_000  # just under Kafka's defaults for a request and for a message
_TOPIC_SETTINGS = {"retention.ms": "-1", "retention.bytes": "-1", "message.timestamp.type": "LogAppendTime"}


@dataclass(frozen=True)
class Broker:
    """Making one checks the settings, but neither imports kafka-python nor connects."""

    address: str
    topic: str
    security: dict[str, Any] = field(repr=False)

    @classmethod
    def at(cls, address: str) -> Self:
        if "@" in address:
            raise InputError(f"a Kafka address holds no credentials: set {_PREFIX}USERNAME and {_PREFIX}PASSWORD")
        for server in address.split(","):
            match = _HOST_AND_PORT.fullmatch(server)
            if not match or not 0 < int(match[1]) < 65536:
                raise InputError(f"{address!r} is not a Kafka address: write HOST:PORT, such as 127.0.0.1:9092")
        topic = _setting("TOPIC") or DEFAULT_TOPIC
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}", topic):
            raise InputError(f"{_PREFIX}TOPIC is {topic!r}: use up to 200 letters, digits, '.', '_' and '-'")
        return cls(address, topic, _security())

    @property
    def dead_letter_topic(self) -> str:
        return f"{self.topic}.dead"

    def _connect(self, kind: Any, **settings: Any) -> Any:
        """A client that fails to connect leaves its thread and sockets behind, which a retry loop would pile up."""
        made = []

        def network_client(**config: Any) -> Any:
            made.append(kind.DEFAULT_CONFIG["kafka_client"](**config))
            return made[-1]

        try:
            return kind(
                bootstrap_servers=self.address.split(","),
                client_id="thermofleet",
                bootstrap_timeout_ms=CONNECT_S * 1000,
                reconnect_backoff_max_ms=1000,
                kafka_client=network_client,
                **self.security,
                **settings,
            )
        except Exception:
            for client in made:
                client.close()
            raise

    def create_topics(self) -> int:
        """Create the topics that are missing. Returns the largest message, in bytes, that both take."""
        from kafka import KafkaAdminClient, errors
        from kafka.admin import ConfigResource, ConfigResourceType

        topics = {self.topic: PARTITIONS, self.dead_letter_topic: 1}
        limits = [_CLIENT_LIMIT_BYTES]
        admin = self._connect(KafkaAdminClient, request_timeout_ms=10_000)

        def own_limit(topic: str) -> list[int]:
            """Empty for a topic that does not exist."""
            resource = ConfigResource(ConfigResourceType.TOPIC, topic, ["max.message.bytes"])
            found = admin.describe_configs([resource], config_filter="all")["topic"][topic]
            return [int(setting["value"]) for setting in found.values()]

        try:
            for topic, partitions in topics.items():
                try:
                    if not (limit := own_limit(topic)):
                        with suppress(errors.TopicAlreadyExistsError):
                            layout = {"num_partitions": partitions, "configs": _TOPIC_SETTINGS}
                            admin.create_topics({topic: layout}, wait_for_metadata=True)
                    limits += limit or own_limit(topic)
                except (
                    errors.TopicAuthorizationFailedError,
                    errors.ClusterAuthorizationFailedError,
                    errors.PolicyViolationError,
                ):
                    continue  # on a managed cluster the topics are made by its administrator
        finally:
            admin.close()
        return min(limits)

    def producer(self, **settings: Any) -> "KafkaProducer":
        from kafka import KafkaProducer

        class Producer(KafkaProducer):
            def flush(self, timeout: float | None = None) -> None:
                """Callers check each future. The real one hides failures, and makes `close` raise before it closes."""

        return self._connect(
            Producer,
            acks="all",
            enable_idempotence=True,
            allow_auto_create_topics=False,  # such a topic would have the broker's own, shorter retention
            max_block_ms=CONNECT_S * 1000,
            metrics_enabled=False,
            **settings,
        )

    def consumer(self, **settings: Any) -> "KafkaConsumer":
        from kafka import KafkaConsumer

        return self._connect(
            KafkaConsumer,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
            metrics_enabled=False,
            **settings,
        )

    def probe(self, consumer: "KafkaConsumer") -> None:
        """Raises `KafkaError` unless the broker answers. To `poll`, a dead broker looks the same as a quiet one."""
        from kafka import TopicPartition

        consumer.end_offsets(list(consumer.assignment()) or [TopicPartition(self.topic, 0)], CONNECT_S * 1000)

    def explain(self, error: BaseException) -> str:
        """A client's failure in one line."""
        if type(error).__name__ == "KafkaTimeoutError":
            hint = ", or the TLS or SASL settings are wrong" if self.security else ""
            return f"no Kafka broker answered at {self.address}{hint}"
        return f"Kafka at {self.address} failed: {' '.join(str(error).split()) or type(error).__name__}"


def _setting(name: str) -> str | None:
    return os.environ.get(_PREFIX + name) or None


def _choice(name: str, choices: tuple[str, ...]) -> str:
    value = (_setting(name) or choices[0]).upper()
    if value not in choices:
        raise InputError(f"{_PREFIX}{name} must be one of {', '.join(choices)}")
    return value


def _security() -> dict[str, Any]:
    protocol = _choice("PROTOCOL", _PROTOCOLS)
    settings: dict[str, Any] = {} if protocol == "PLAINTEXT" else {"security_protocol": protocol}
    if protocol.startswith("SASL"):
        if not (_setting("USERNAME") and _setting("PASSWORD")):
            raise InputError(f"{protocol} needs {_PREFIX}USERNAME and {_PREFIX}PASSWORD")
        settings["sasl_mechanism"] = _choice("MECHANISM", _MECHANISMS)
        settings["sasl_plain_username"] = _setting("USERNAME")
        settings["sasl_plain_password"] = _setting("PASSWORD")
    elif _setting("USERNAME"):
        raise InputError(f"{_PREFIX}USERNAME is set, so {_PREFIX}PROTOCOL must be SASL_SSL or SASL_PLAINTEXT")
    if protocol.endswith("SSL"):
        try:
            context = ssl.create_default_context(cafile=_setting("CA_FILE"))
            if certificate := _setting("CERT_FILE"):
                context.load_cert_chain(certificate, _setting("KEY_FILE"), _setting("KEY_PASSWORD") or "")
        except OSError as error:
            raise InputError(f"cannot use {_PREFIX}CA_FILE, CERT_FILE or KEY_FILE: {error.strerror}") from None
        settings["ssl_context"] = context
    elif _setting("CA_FILE") or _setting("CERT_FILE"):
        raise InputError(f"a Kafka certificate is set, so {_PREFIX}PROTOCOL must be SSL or SASL_SSL")
    return settings
