"""`python -m pyomo_ksub warm-up`."""

import argparse

from .native import shipped
from .warming import in_processes

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m pyomo_ksub")
    parser.add_argument("command", choices=["warm-up"], help="compile what was not shipped, into numba's cache")
    parser.parse_args()
    in_processes()
    reason = shipped.why_unused()
    print(f"All is compiled. No shipped code is used, since {reason}." if reason else "The shipped code fits.")
