"""Sending an object to other processes, which unpack it once however many tasks use it."""

import pickle
import threading
import uuid
from collections import OrderedDict
from typing import Any

from ..errors import OracleError

_MOST_OPENED = 8
_opened: OrderedDict[str, Any] = OrderedDict()
_lock = threading.Lock()

_ADVICE = "Keep locks, open files and connections out of it, or open them on first use."


class Parcel:
    def __init__(self, content: Any) -> None:
        try:
            import cloudpickle as pickler
        except ImportError:
            pickler = pickle
        self._token = uuid.uuid4().hex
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
            if self._token not in _opened:
                try:
                    _opened[self._token] = pickle.loads(self._bytes)
                except Exception as error:
                    raise OracleError(
                        f"the oracle cannot be unpickled on a worker: {error}. Install the modules it uses there."
                    ) from error
            _opened.move_to_end(self._token)
            while len(_opened) > _MOST_OPENED:
                _opened.popitem(last=False)
            return _opened[self._token]
