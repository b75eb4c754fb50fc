"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from unpopular_bayes.archive.mast import Archive
from unpopular_bayes.jobs.job import Job
from unpopular_bayes.jobs.settings import Settings

Command = Callable[..., Any]

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also save a figure, as .png, .pdf or .svg.")
]
CacheOption = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Keep downloads here, not in ~/.cache/unpopular_bayes."),
]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="The time allowed for each request to MAST.")
]


def archive_for(job: Job, cache: Path | None, timeout: float | None) -> Archive | None:
    """Where a job's pixels are downloaded from; None if they are in files."""
    if not job.source.files:
        return Archive(**job.settings.given("size"), cache=cache, timeout=timeout, progress=True)
    if cache is not None or timeout is not None:
        raise ValueError("--cache and --timeout have no effect on files; they are for downloads")
    return None


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Replace a command's parameter `settings` by an option for each named setting, or for all."""
    options = []
    for setting in fields(Settings):
        if names and setting.name not in names:
            continue
        form, flag = setting.metadata["form"], "--" + setting.name.replace("_", "-")
        option = typer.Option(flag, metavar=form, help=setting.metadata["help"])
        annotation = Annotated[str | None, option] if form else Annotated[bool | None, option]
        kind = inspect.Parameter.KEYWORD_ONLY
        options.append(inspect.Parameter(setting.name, kind, default=None, annotation=annotation))

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> Any:
            settings = Settings.parse({option.name: given.pop(option.name) for option in options})
            return command(**given, settings=settings)

        own = inspect.signature(command).parameters
        parameters = [p for name in own for p in (options if name == "settings" else [own[name]])]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
