"""A command for each row of the catalogue of studies."""

from contextlib import suppress
from importlib import import_module
from inspect import Parameter, Signature
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, get_origin

import typer

from reconfig.cli.options import (
    CaseArgument,
    Command,
    as_meant,
    check_output,
    load_inputs,
    parse_elements,
    parse_ids,
    with_shared_flags,
)
from reconfig.cli.terminal import (
    BAD_INPUT,
    LIMITS_NOT_MET,
    Screenful,
    print_written,
    progress,
)
from reconfig.files import write_atomically
from reconfig.notes import by_weight
from reconfig.studies.catalogue import STUDIES

if TYPE_CHECKING:
    from reconfig.report.answer import Answer
    from reconfig.result import Result

_AS_TEXT: dict[Any, Any] = {list: list[str], UnionType: str}
_ROWS_SHOWN = 20


def study_command(name: str) -> Command:
    study = STUDIES[name]

    def command(
        case: str,
        solve_options: dict[str, Any],
        load_options: dict[str, Any],
        out: Path | None,
        **flags: Any,
    ) -> None:
        check_output(out, list(study.files), case, solve_options)
        given = {key: value for key, value in flags.items() if value not in (None, [])}
        keywords = {key: _parsed(key, study.flags[key][0], given[key]) for key in given}
        with progress("Loading") as show:
            module = import_module(f"reconfig.studies.{study.module}")
            net, options = load_inputs(case, load_options, solve_options)
            found = getattr(module, name)(net, **as_meant(net, keywords), progress=show, **options)
            shown = module.present(found, net, options)
            if out:
                show("Writing")
                for file, text in (files := shown.files()).items():
                    write_atomically(out / file, text)
        _print_answer(shown.answer, shown.plan)
        if out:
            print_written(", ".join(files), out)
        raise typer.Exit(BAD_INPUT if shown.failed else 0 if shown.feasible else LIMITS_NOT_MET)

    flags = {"out": (Path, "DIR", f"Write {', '.join(study.files)} here."), **study.flags}
    parameters = [Parameter("case", Parameter.POSITIONAL_OR_KEYWORD, annotation=CaseArgument)]
    for flag, (kind, metavar, text) in flags.items():
        option = typer.Option(help=text, metavar=metavar, show_default=False)
        typed: Any = _AS_TEXT.get(get_origin(kind), kind)
        annotation = Annotated[typed | None, option]
        default = Parameter.empty if flag in study.required else None
        parameters += [
            Parameter(flag, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        ]
    command.__name__, command.__doc__ = name, study.purpose
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return with_shared_flags(without=study.barred)(command)


def _parsed(flag: str, kind: Any, value: Any) -> Any:
    if kind == list[int]:
        return parse_ids(flag, value)
    if kind == float | str:
        with suppress(ValueError):
            return float(value)
    return parse_elements(value) if kind == list[str] else value


def _print_answer(answer: "Answer", plan: "Result | None") -> None:
    screen, (warnings, remarks) = Screenful(), by_weight(answer.notes)
    screen.say(answer.lead, "bold")
    screen.warn(warnings)
    for section in answer.sections:
        if section.table and section.table.total:
            screen.gap()
            screen.say(section.heading and f"{section.heading}:", "bold")
            screen.page_table(section.table, _ROWS_SHOWN)
    screen.remark(remarks)
    if plan:
        from reconfig.cli.summary import print_summary

        screen.gap()
        screen.say("The switching that goes with it:", "bold")
        print_summary(plan, *answer.notes)
