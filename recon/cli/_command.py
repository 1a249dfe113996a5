"""A command's help, grouped by what the user is trying to settle."""

import textwrap
from dataclasses import fields
from functools import partial
from typing import Any

from typer import Option
from typer.core import TyperCommand

_GROUPS = ("Input", "Geometry", "Corrections", "Method", "Output", "Running")

Input, Where, Correction, How, Out, Running = (
    partial(Option, rich_help_panel=group) for group in _GROUPS
)


class Grouped(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *_GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                group = getattr(parameter, "rich_help_panel", None) or _GROUPS[-1]
                is_argument = parameter.param_type_name == "argument"
                groups["Arguments" if is_argument else group].append(record)
        for name, records in groups.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"\nExamples:\n{textwrap.indent(self.epilog or '', '  ')}\n")


def keywords(flags: object, *groups: type) -> dict[str, Any]:
    """The flags of these groups, as keywords of the library."""
    return {field.name: getattr(flags, field.name) for group in groups for field in fields(group)}
