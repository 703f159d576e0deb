"""Does the slow first-time steps ahead of their use: fetching Kafka and compiling the solver."""

import sys

from clearbid.cli.progress import Progress
from clearbid.local.errors import KafkaUnavailable
from clearbid.local.jars import class_path
from clearbid.local.java import find_java
from clearbid.local.kernels import compile_kernels


def main() -> None:
    try:
        with Progress() as progress:
            find_java()
            class_path(progress.report)
    except KafkaUnavailable as error:
        print(f"WARNING: no local Kafka. {error}", file=sys.stderr)
    with Progress() as progress:
        compile_kernels(progress.report)


if __name__ == "__main__":
    main()
