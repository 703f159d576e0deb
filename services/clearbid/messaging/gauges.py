"""Gauges that are read when they are scraped, and that have no series while their value is not known."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector


@dataclass(frozen=True, eq=False)
class LiveGauge(Collector):
    """`read` gives the value, or with labels a value for each tuple of them, or None."""

    name: str
    documentation: str
    read: Callable[[], float | Mapping[tuple[str, ...], float] | None]
    labels: Sequence[str] = ()

    def collect(self) -> Iterator[GaugeMetricFamily]:
        family = GaugeMetricFamily(self.name, self.documentation, labels=self.labels)
        if (reading := self.read()) is not None:
            for labels, value in (reading if isinstance(reading, Mapping) else {(): reading}).items():
                family.add_metric(labels, value)
        yield family
