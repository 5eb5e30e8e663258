"""Sending an object to other processes, which unpack it once however many tasks use it."""

import pickle
import threading
import uuid
from collections import OrderedDict
from typing import Any

from ..errors import OracleError

_MOST_SHIPMENTS = 4  # solves that may share a worker at one time
_opened: OrderedDict[str, dict[str, Any]] = OrderedDict()
_lock = threading.Lock()

_ADVICE = "Keep locks, open files and connections out of it, or open them on first use."


class Parcel:
    def __init__(self, content: Any, shipment: str) -> None:
        """The parcels of one shipment, which is one solve, are kept and dropped together."""
        try:
            import cloudpickle as pickler
        except ImportError:
            pickler = pickle
        self._shipment, self._token = shipment, uuid.uuid4().hex
        try:
            self._bytes = pickler.dumps(content)
        except Exception as error:
            hint = " For closures and lambdas, install cloudpickle." if pickler is pickle else ""
            raise OracleError(
                f"the oracle cannot be sent to the workers, since it cannot be pickled: {error}. {_ADVICE}{hint}"
            ) from error

    def __sizeof__(self) -> int:
        return len(self._bytes)

    def open(self) -> Any:
        with _lock:
            contents = _opened.setdefault(self._shipment, {})
            _opened.move_to_end(self._shipment)
            while len(_opened) > _MOST_SHIPMENTS:
                _opened.popitem(last=False)
            if self._token not in contents:
                try:
                    contents[self._token] = pickle.loads(self._bytes)
                except Exception as error:
                    raise OracleError(
                        f"the oracle cannot be unpickled on a worker: {error}. Install the modules it uses there."
                    ) from error
            return contents[self._token]
