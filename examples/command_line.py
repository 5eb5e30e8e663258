"""The flags, messages and output that all the examples share."""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import pyomo.environ as pyo

import pyomo_ksub as ks


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\n")


def count(text: str) -> int:
    if not text.isdigit():
        raise argparse.ArgumentTypeError(f"expected a whole number of 0 or more, not {text!r}")
    return int(text)


def share(text: str) -> float:
    if not 0 <= float(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a share of at least 0 and below 1, not {text!r}")
    return float(text)


def new_parser(description: str, budget: int, budget_help: str) -> argparse.ArgumentParser:
    parser = Parser(description=description)
    parser.add_argument("--budget", type=count, default=budget, help=f"{budget_help} (default {budget})")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--seed", type=count, default=0)
    parser.add_argument("--plot", metavar="FILE", help="save a picture")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--encoding", help="of a file that is neither Unicode nor Western European")
    return parser


def role(text: str) -> tuple[str, str]:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"expected COLUMN=ROLE, not {text!r}")
    column, _, name = text.rpartition("=")
    return column, name


def add_roles(parser: argparse.ArgumentParser, roles: str) -> None:
    parser.add_argument(
        "--role", type=role, action="append", default=[], metavar="COLUMN=ROLE", help=f"{roles} or unused"
    )


def add_missing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--missing", action="append", default=[], metavar="CELL", help="stands for a missing value")


def describe_roles(roles: Mapping[str, str] | None) -> list[str]:
    """One line, or none for data that has no columns."""
    by_role = {name: [column for column in roles if roles[column] == name] for name in (roles or {}).values()}
    shown = {name: ", ".join(c[:4]) + f" and {len(c) - 4:,} more" * (len(c) > 4) for name, c in by_role.items()}
    return ["roles: " + "; ".join(f"{columns} = {name}" for name, columns in shown.items())] * bool(shown)


def solve(
    model: pyo.ConcreteModel, args: argparse.Namespace, block: Any = None, **options: Any
) -> tuple[ks.Result, dict]:
    """The solution's `Result` and the selection of `block`, which is `model.f` by default."""
    block = model.f if block is None else block
    result = ks.solve(model, method=args.method, solver=args.solver, **{"time_limit": args.time_limit} | options)
    if result.objective is None:
        return result, {kind: [] for kind in block.types}
    return result, {kind: sorted(members) for kind, members in block.selection().items()}


def report(
    args: argparse.Namespace, result: ks.Result, selection: dict, lines: list[str], draw: Callable[[], Any], **more: Any
) -> None:
    """Print the answer first, so that a picture that cannot be saved does not lose it."""
    if args.json:
        bound, gap = (number if math.isfinite(number) else None for number in (result.bound, result.gap))
        answer = {"status": result.status, "objective": result.objective, "bound": bound, "gap": gap}
        print(json.dumps(answer | {"selection": selection} | more))
    else:
        print(result, "", *lines, sep="\n")
    if args.plot:
        try:
            draw().savefig(args.plot)
        except ValueError as error:
            raise ks.DataError(f"cannot draw {args.plot}: {error}") from None


def run(main: Callable[[], None]) -> None:
    """Turn bad input into one line and an exit status. Remarks on the data follow a successful read."""
    sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", ks.DataWarning)
            main()
    except (ks.KSubError, OSError, ImportError) as error:
        sys.exit("error: " + " ".join(str(error).split()))
    except KeyboardInterrupt:
        sys.exit("error: interrupted")
    for remark in remarks:
        print(f"note: {remark.message}", file=sys.stderr)
