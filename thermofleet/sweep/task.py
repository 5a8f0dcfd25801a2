"""One case, as it runs on a worker."""

import json
import zlib
from typing import Any

import thermofleet
from thermofleet.cluster.worker import limited
from thermofleet.errors import InfeasibleError, InputError, ThermofleetError

Outcome = dict[str, Any]
"""A case's `status`, and its `summary` or its `error`."""


def run_case(packed: bytes, threads: int, version: str) -> Outcome:
    if version != thermofleet.__version__:  # a worker that joined after the client's check
        return {"status": "failed", "error": f"a worker has Thermofleet {thermofleet.__version__}, not {version}"}
    from thermofleet.inputs.loading import from_dict

    try:
        with limited(threads):
            summary = thermofleet.run(from_dict(json.loads(zlib.decompress(packed)))).summary
    except InputError as error:
        return {"status": "infeasible" if isinstance(error, InfeasibleError) else "invalid", "error": str(error)}
    except Exception as error:
        return {"status": "failed", "error": str(error) if isinstance(error, ThermofleetError) else repr(error)}
    return {"status": "complete", "summary": summary}
