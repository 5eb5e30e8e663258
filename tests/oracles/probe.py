import ctypes

from pyomo_ksub.native import kernel as protocol
from pyomo_ksub.native.struct import address_of


class Probe:
    """Calls a kernel's compiled functions from Python."""

    def __init__(self, oracle, pairs, depth=None):
        kernel = oracle.kernel(pairs, depth or len(pairs))
        self.state, self.batch = kernel.new_state(), protocol.new_batch(len(pairs))
        self.addresses = protocol.link(kernel, self.state).tolist()

    def call(self, function, argument, returns=None):
        prototype = ctypes.CFUNCTYPE(returns, ctypes.c_void_p, ctypes.c_void_p)
        return prototype(self.addresses[function])(self.addresses[protocol.STATE], int(argument))

    def ask(self, function, candidates):
        self.batch.pairs[: len(candidates)], self.batch.count = candidates, len(candidates)
        returns = ctypes.c_double if function == protocol.RELAX else None
        return self.call(function, address_of(self.batch), returns), self.batch.out[candidates]
