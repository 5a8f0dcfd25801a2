"""`python -m thermofleet.sims (operator | fleet | grid) HOST:PORT [--remote]`: one simulator as its own process."""

import argparse
import asyncio
import importlib
import os
import re
import signal
import sys

from thermofleet.errors import InputError, ThermofleetError
from thermofleet.processes import announce, follow_parent

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


async def _accept(host: str, port: int) -> Streams:
    arrivals: asyncio.Queue[Streams] = asyncio.Queue()
    server = await asyncio.start_server(lambda *streams: arrivals.put_nowait(streams), host, port)
    announce(f"{host}:{server.sockets[0].getsockname()[1]}")
    try:
        return await arrivals.get()
    finally:
        server.close()


async def _serve(name: str, address: str, listen: bool) -> None:
    found = re.fullmatch(r"([\w.-]+):([0-9]{1,5})", address)
    if not found or int(found[2]) > 65535:
        raise InputError(f"{address!r} is not an address such as 127.0.0.1:5555")

    from mosaik_api_v3 import run_simulator
    from mosaik_api_v3.connection import EndOfRequests

    from thermofleet.sims.repairs import WatchfulChannel

    simulator = getattr(importlib.import_module(f"thermofleet.sims.{name}_sim"), f"{name.title()}Simulator")
    try:
        streams = await (_accept if listen else asyncio.open_connection)(found[1], int(found[2]))
    except (OSError, UnicodeError) as error:
        raise ThermofleetError(f"cannot {'listen on' if listen else 'reach mosaik at'} {address}: {error}") from None
    channel = WatchfulChannel(*streams)
    try:
        await run_simulator(channel, simulator(remote=True), api_compliant=True)
    except (EndOfRequests, ConnectionError):
        raise ThermofleetError("mosaik closed the connection before the run ended") from None
    finally:
        await channel.close()


def main() -> int:
    """Serve one simulator to a mosaik world in another process."""
    signal.signal(signal.SIGINT, lambda *_: os._exit(130))  # a simulator holds nothing that needs saving
    follow_parent()
    parser = argparse.ArgumentParser("python -m thermofleet.sims", description="Serve one mosaik run.")
    parser.add_argument("name", choices=("operator", "fleet", "grid"))
    parser.add_argument("address", metavar="HOST:PORT", help="where mosaik is waiting")
    parser.add_argument("--remote", action="store_true", help="listen there instead; port 0 takes any free port")
    arguments = parser.parse_args()
    try:
        asyncio.run(_serve(arguments.name, arguments.address, arguments.remote))
    except ThermofleetError as error:
        print(f"Error: {error}", file=sys.stderr)
        return error.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(main())
