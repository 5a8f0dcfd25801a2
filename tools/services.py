"""`make services`: Kafka and InfluxDB without Docker, until interrupted."""

import argparse
import signal
import sys
import time
from pathlib import Path

from tools.fetch import CACHE, ServerMissingError
from tools.servers import InfluxDB, Kafka, ServerFailedError


def serve(data: Path, kafka_port: int, influx_port: int) -> None:
    with InfluxDB(data / "influxdb", influx_port) as influx, Kafka(data / "kafka", kafka_port) as kafka:
        print(
            f"Kafka is on {kafka.address} and InfluxDB on {influx.url}, with their data in {data}.\n"
            "Ctrl-C stops both. In two other terminals:\n"
            f"  thermofleet bridge --kafka {kafka.address} --influx {influx.url}\n"
            f"  thermofleet run --kafka {kafka.address}",
            flush=True,
        )
        while True:
            time.sleep(0.5)
            for server in (kafka, influx):
                if not server.running:
                    raise ServerFailedError(f"{server.name} stopped; see {server.log}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.services", description=__doc__)
    parser.add_argument("--data", type=Path, default=CACHE / "services", help="where the servers keep their data")
    parser.add_argument("--kafka-port", type=int, default=9092)
    parser.add_argument("--influx-port", type=int, default=8086)
    options = parser.parse_args()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        serve(options.data, options.kafka_port, options.influx_port)
    except KeyboardInterrupt:
        pass
    except (ServerMissingError, ServerFailedError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
