"""`covlab interval`: an interval for the user's own data."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sims._cli import options
from sims._messages import UserError, say
from sims._show.digits import columns, narrowest, rounded
from sims._show.strict_json import json_text

if TYPE_CHECKING:
    from sims._advice.estimates import Estimate
    from sims._data.reader import Data


def read_file(
    path: Path, count: int | None, names: tuple[str, ...], layout: dict[str, Any]
) -> "Data":
    from sims._data.reader import read_data
    from sims._data.source import Format

    if count == 2 and len(names) == 1:
        names = tuple(names[0].split(","))
    data = read_data(path, names, count, Format(**layout))
    say(data.summary)
    if len(data.values) < 2:
        raise UserError(f"an interval needs at least 2 values, and {path} has {len(data.values)}")
    return data


def _unused(purpose: str, **flags: Any) -> None:
    for name, value in flags.items():
        if value is not None and value != ():
            raise UserError(f"--{name} has no use with {purpose}")


def _pinned(fixed: tuple[str, ...]) -> dict[str, float]:
    try:
        pairs = (pair.split("=") for each in fixed for pair in each.split(","))
        return {name.strip(): float(value) for name, value in pairs}
    except ValueError:
        raise UserError(
            f"--fixed must read name=number, such as loc=0, not {' '.join(fixed)}"
        ) from None


def _count(name: str, text: str) -> float:
    try:
        return int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        raise UserError(f"{name} must be a whole number, not '{text}'") from None


@click.command(context_settings={"ignore_unknown_options": True})  # so that -1 is a count
@click.argument("statistic")
@click.argument("source", nargs=-1, metavar="FILE | K N")
@click.option(
    "--method", help="A method of `covlab methods`, or all.  [default: as Dalitz advises]"
)
@options.level
@options.q
@click.option("--model", help="For mle: a scipy.stats name, or exponential_rate.")
@click.option(
    "--fixed", multiple=True, metavar="NAME=VALUE", help="For mle: pin a parameter, as in loc=0."
)
@click.option("--resamples", type=options.COUNT, help="For a bootstrap.  [default: 9999]")
@click.option("--seed", type=click.IntRange(0), help="For a bootstrap.  [default: 2017]")
@options.as_json
@options.data_file
def interval(
    statistic: str,
    source: tuple[str, ...],
    method: str | None,
    level: float,
    q: float | None,
    model: str | None,
    fixed: tuple[str, ...],
    resamples: int | None,
    seed: int | None,
    as_json: bool,
    columns: tuple[str, ...],
    **layout: Any,
) -> None:
    """Give an interval for your own data. FILE may be - for standard input.

    \b
    covlab interval proportion 10 40
    covlab interval median data.csv --column price
    covlab interval correlation data.xlsx --column height --column weight
    covlab interval mle data.csv --model gamma --fixed loc=0
    """
    from intervals._door import (
        MAX_RESAMPLES,
        STATISTICS,
        choice,
        find_statistic,
        methods_of,
        suggestion,
        whole_number,
    )
    from sims._advice import estimates

    for word in (statistic, *source):
        if word.startswith("--"):
            flags = [
                flag for option in interval.params for flag in option.opts if flag.startswith("--")
            ]
            raise UserError(f"unknown option '{word}'. {suggestion(word, flags)}")
    name = choice("statistic", statistic, [*STATISTICS, "mle"])
    if name == "proportion" and len(source) == 2:
        _unused(
            "counts",
            q=q,
            model=model,
            fixed=fixed,
            resamples=resamples,
            seed=seed,
            column=columns,
            **layout,
        )
        methods, why = estimates.choose_methods(method, ["proportion"], "a proportion")
        found = estimates.for_counts(_count("K", source[0]), _count("N", source[1]), methods, level)
    elif len(source) != 1:
        raise UserError(
            f"{name} needs one FILE{', or the counts K and N' if name == 'proportion' else ''}"
        )
    elif name == "mle":
        _unused("mle", q=q, resamples=resamples, seed=seed)
        if model is None:
            raise UserError("mle needs --model, such as --model gamma")
        methods, why = estimates.choose_methods(method, ["likelihood", "any"], "a fitted model")
        x = read_file(Path(source[0]), 1, columns, layout).values
        found = estimates.for_model(x, model, _pinned(fixed), methods, level)
    else:
        _unused(name, model=model, fixed=fixed)
        chosen = find_statistic(name, {} if q is None else {"q": q})
        methods, why = estimates.choose_methods(
            method, chosen.families, f"the {name}", estimates.plain_families(chosen)
        )
        count = (
            estimates.RESAMPLES
            if resamples is None
            else whole_number("resamples", resamples, 2, MAX_RESAMPLES)
        )
        used_seed = estimates.SEED if seed is None else seed
        if set(methods) & set(methods_of(["bootstrap"])):
            why += f"\nBootstrap: {count:,} resamples, seed {used_seed}."
        elif resamples is not None or seed is not None:
            say(
                f"warning: {methods[0]} draws no resamples, so --resamples and --seed change "
                "nothing"
            )
        x = read_file(Path(source[0]), chosen.columns, columns, layout).values
        found = estimates.for_statistic(x, chosen, methods, level, count, used_seed)

    if as_json:
        say(why)
        click.echo(
            json_text(
                [
                    {k: v for k, v in each._asdict().items() if k != "parameter" or v}
                    for each in found
                ]
            )
        )
    else:
        click.echo(f"{why}\n{_table(found)}")


def _table(found: list["Estimate"]) -> str:
    fitted = found[0].parameter is not None
    rows = [[*(["parameter"] if fitted else []), "method", "level", "n", "estimate", "low", "high"]]
    for parameter in dict.fromkeys(each.parameter for each in found):
        own = [each for each in found if each.parameter == parameter]
        width = narrowest([(each.low, each.high) for each in own])
        for each in own:
            level = "K = 8" if each.level is None else f"{each.level:.12g}"
            numbers = rounded([each.estimate, each.low, each.high], width)
            rows.append(
                [*([parameter] if parameter else []), each.method, level, str(each.n), *numbers]
            )
    return columns(rows, 1 + fitted)
