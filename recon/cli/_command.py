"""A command's help, grouped by what the user is trying to settle."""

import inspect
import re
import shlex
import textwrap
from collections.abc import Callable, Collection
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand

from recon._core import COMMAND_LINE, WORDING, declared
from recon._options import AUTO_OR_NUMBERS, GROUPS, LIST
from recon.cli._wording import Wording

# Each declares an option in one group of the help.
Input, Where, _, How, Out, Runs = (partial(Option, rich_help_panel=group) for group in GROUPS)

_TYPES = {"bool": bool, "float": float, "Path": Path} | dict.fromkeys(
    ["int", "int | Seed", "int | RestartLength"], int
)
_AUTO_OR_NUMBERS = re.compile(r"auto|none|-?\.?\d[\d.eE+-]*|.*\d,[\d.,eE+ -]*")


class Grouped(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        line = shlex.join(["recon", self.name or "", *args])
        ctx.call_on_close(partial(COMMAND_LINE.reset, COMMAND_LINE.set(line)))
        ctx.call_on_close(partial(WORDING.reset, WORDING.set(Wording(self.params))))
        for parameter in self.params:
            if parameter.metavar == AUTO_OR_NUMBERS:
                args = _with_value(parameter.opts[0], args)
        flags = [parameter.opts[0] for parameter in self.params if parameter.metavar == LIST]
        lists: dict[str, list[str]] = {}
        others, pending = [], iter(args)
        for word in pending:
            flag, equals, value = word.partition("=")
            if flag in flags and (given := value if equals else next(pending, None)) is not None:
                lists.setdefault(flag, []).append(given)
            else:
                others.append(word)
        joined = [f"{flag}={','.join(values)}" for flag, values in lists.items()]
        return super().parse_args(ctx, [*joined, *others])

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                group = getattr(parameter, "rich_help_panel", None) or GROUPS[-1]
                is_argument = parameter.param_type_name == "argument"
                groups["Arguments" if is_argument else group].append(record)
        for name, records in groups.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"\nExamples:\n{textwrap.indent(self.epilog or '', '  ')}\n")


def _with_value(flag: str, args: list[str]) -> list[str]:
    """Spell out the value of a flag that stands alone, so that it does not take the next word."""
    words = []
    for word, following in zip(args, [*args[1:], ""], strict=False):
        if word == flag and not _AUTO_OR_NUMBERS.fullmatch(following):
            words.append(f"{flag}=auto")
        elif word == f"--no-{flag[2:]}":
            words.append(f"{flag}=none")
        else:
            words.append(word)
    return words


def flag(kind: type, name: str) -> Any:
    """The flag of an option that the library declares."""
    own, about = declared(kind)[name]
    plain = f"--{name.replace('_', '-')}"
    names = [plain] if own.default is False or about.short else []
    names += [f"-{about.short}"] if about.short else []
    names += [f"{plain}/--{about.opposite}"] if about.opposite else []
    return Option(*names, help=about.help, metavar=about.metavar, rich_help_panel=about.group)


def with_options_of(
    kind: type, flags: type, without: Collection[str] = ()
) -> Callable[[Callable[[Any, dict[str, Any]], None]], Callable[..., None]]:
    """Make a command of a function that takes its own `flags`, and the options that `kind` declares
    as keywords. An option that has several forms in Python is text in the command."""
    options = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=own.default,
            annotation=Annotated[
                _TYPES.get(str(own.type).removesuffix(" | None"), str), flag(kind, name)
            ],
        )
        for name, (own, about) in declared(kind).items()
        if about.group and name not in without
    ]

    def decorate(function: Callable[[Any, dict[str, Any]], None]) -> Callable[..., None]:
        @wraps(function)
        def command(**values: Any) -> None:
            given = {each.name: values.pop(each.name) for each in options}
            function(flags(**values), given)

        own = list(inspect.signature(flags).parameters.values())
        vars(command)["__signature__"] = inspect.Signature([*own, *options])
        return command

    return decorate


def only_if_given(context: typer.Context, parameter: typer.CallbackParam, value: Any) -> Any:
    """An option's callback that turns its default into None."""
    source = context.get_parameter_source(parameter.name or "")
    return None if source is None or source.name == "DEFAULT" else value
