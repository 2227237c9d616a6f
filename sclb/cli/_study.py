"""`sclb plan`, `fit` and `assign`. Each imports `sclb.study` itself, since that is slow."""

import argparse
import os
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from sclb.study import Cohort

_ROLES = ("features", "ignore", "categorical", "weight", "eligible")


def add_commands(commands: Any) -> None:
    files = argparse.ArgumentParser(add_help=False)
    files.add_argument("--id", required=True, metavar="COLUMN", help="the id column")
    files.add_argument("--eligible", metavar="COLUMN", help="lists actions, or says all or none")
    files.add_argument("--out", required=True, type=Path, metavar="FILE", help="the file to write")
    files.add_argument("--force", action="store_true", help="replace FILE if it exists")
    files.add_argument("--encoding", help="the code page of files that are not Unicode")
    files.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
    files.add_argument("--sheet", help="the sheet of a workbook, if several could be meant")

    cohort = argparse.ArgumentParser(add_help=False, parents=[files])
    cohort.add_argument("cohort", type=Path, help="a CSV, TSV or Excel table of people")
    lists: dict[str, Any] = {"type": lambda text: text.split(","), "metavar": "A,B"}
    cohort.add_argument("--features", **lists, help="columns to learn from (default: the rest)")
    cohort.add_argument("--ignore", **lists, help="columns to leave out")
    cohort.add_argument("--categorical", **lists, help="columns whose numbers are categories")
    cohort.add_argument("--weight", metavar="COLUMN", help="population weights")
    cohort.add_argument("--repeat", action="store_true", help="a person may try several actions")

    plan = commands.add_parser("plan", parents=[cohort], help="choose whom to recruit, for what")
    plan.add_argument("--actions", required=True, **lists, help="the actions to compare")
    plan.add_argument("--budget", required=True, type=int, help="the number of rows to plan")
    plan.add_argument("--seed", type=int, default=0, help="default: 0")
    plan.add_argument(
        "--outcomes", type=Path, action="append", default=[], metavar="FILE", help="an earlier plan"
    )
    plan.set_defaults(run=_plan)

    fit = commands.add_parser("fit", parents=[cohort], help="fit a policy to filled-in plans")
    fit.add_argument("plans", type=Path, nargs="+", metavar="plan", help="a filled-in plan")
    fit.add_argument("--actions", **lists, help="the actions (default: those in the plans)")
    fit.set_defaults(run=_fit)

    assign = commands.add_parser("assign", parents=[files], help="apply a policy to new people")
    assign.add_argument("policy", type=Path, help="the JSON file that `sclb fit` wrote")
    assign.add_argument("people", type=Path, help="a table with the id and feature columns")
    assign.set_defaults(run=_assign)


def _plan(arguments: argparse.Namespace) -> None:
    _check_out(arguments, arguments.cohort, *arguments.outcomes)
    from sclb.study import write_table

    cohort = _cohort(arguments)
    earlier = [_read(path, arguments) for path in arguments.outcomes]
    plan = cohort.plan(arguments.actions, arguments.budget, outcomes=earlier, seed=arguments.seed)
    write_table(plan.table, arguments.out, force=arguments.force)
    print(f"{_describe(cohort)}\n{plan}\nWrote {arguments.out}. Fill in its rewards, then run:")
    line = ["sclb", "fit", arguments.cohort, *arguments.outcomes, arguments.out]
    for name in ("id", "actions", *_ROLES, "encoding", "decimal", "sheet"):
        if value := getattr(arguments, name):
            text = ",".join(value) if isinstance(value, list) else value
            # On its own, a value that starts with a dash would be taken for an option.
            line += [f"--{name}={text}"] if text.startswith("-") else [f"--{name}", text]
    line += ["--repeat"] * arguments.repeat + ["--out", "policy.json"]
    print(" ", shell_line(list(map(str, line)), windows=os.name == "nt"))


def shell_line(words: list[str], windows: bool) -> str:
    """A command to paste into a POSIX shell, or into cmd or PowerShell."""
    if not windows:
        return shlex.join(words)
    plain = re.compile(r"[\w./\\:-]+")
    return " ".join(
        word if plain.fullmatch(word) else '"{}"'.format(word.replace('"', '""')) for word in words
    )


def _fit(arguments: argparse.Namespace) -> None:
    _check_out(arguments, arguments.cohort, *arguments.plans)
    cohort = _cohort(arguments)
    policy = cohort.fit([_read(path, arguments) for path in arguments.plans], arguments.actions)
    policy.save(arguments.out, force=arguments.force)
    counts = ", ".join(f"{a} {n:,}" for a, n in zip(policy.actions, policy.outcomes, strict=True))
    print(f"{_describe(cohort)}\nRewards used: {counts}.\nWrote {arguments.out}.")


def _assign(arguments: argparse.Namespace) -> None:
    _check_out(arguments, arguments.policy, arguments.people)
    from sclb.study import Policy, write_table

    policy = Policy.load(arguments.policy)
    people = _read(arguments.people, arguments)
    table = policy.assign(people, id=arguments.id, eligible=arguments.eligible)
    write_table(table, arguments.out, force=arguments.force)
    counts = table["action"].replace("", "(eligible for none)").value_counts()
    print(
        f"Assigned: {', '.join(f'{a} {n:,}' for a, n in counts.items())}.\nWrote {arguments.out}."
    )


def _check_out(arguments: argparse.Namespace, *inputs: Path) -> None:
    """Refuse before any work. The write itself checks again."""
    out = arguments.out
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise ValueError(f"{out} is also an input; choose another --out")
    if out.exists() and not arguments.force:
        raise ValueError(f"{out} already exists; choose another --out, or replace it with --force")
    if not out.parent.is_dir():
        raise ValueError(f"{out}: there is no folder {out.parent}")


def _read(path: Path, arguments: argparse.Namespace) -> pd.DataFrame:
    from sclb.study import read_table

    options = {name: getattr(arguments, name) for name in ("id", "encoding", "decimal", "sheet")}
    return read_table(path, **options)


def _cohort(arguments: argparse.Namespace) -> "Cohort":
    from sclb.study import Cohort

    roles = {name: value for name in _ROLES if (value := getattr(arguments, name)) is not None}
    table = _read(arguments.cohort, arguments)
    return Cohort(table, id=arguments.id, repeat=arguments.repeat, **roles)


def _describe(cohort: "Cohort") -> str:
    described = (f"{name} ({kind})" for name, kind in cohort.features.items())
    return f"Features: {', '.join(described) or 'none, so everyone is treated alike'}."
