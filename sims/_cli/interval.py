"""`covlab interval`: an interval for the user's own data."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from sims._cli import options
from sims._messages import UserError, listed, printable, say
from sims._show.digits import columns, narrowest, rounded
from sims._show.strict_json import json_text

if TYPE_CHECKING:
    from sims._advice.estimates import Estimate
    from sims._data.reader import Data


_COUNTS = {"proportion": ["K", "N"], "proportions": ["K1", "N1", "K2", "N2"], "poisson": ["K"]}
Found = tuple[list["Estimate"], str]  # and the lines above them


class _Asked(NamedTuple):
    method: str | None
    level: float
    alternative: str


def read_file(
    path: Path,
    count: int | None,
    names: tuple[str, ...],
    layout: dict[str, Any],
    by: str | None = None,
) -> "Data":
    from sims._data.reader import read_data
    from sims._data.source import Format

    if count == 2 and len(names) == 1:
        names = tuple(names[0].split(","))
    data = read_data(path, names, count, Format(**layout), by)
    say(data.summary)
    if len(data.values) < 2:
        raise UserError(f"an interval needs at least 2 values, and {path} has {len(data.values)}")
    return data


def _unused(purpose: str, **flags: Any) -> None:
    for name, value in flags.items():
        if value is not None and value != ():
            raise UserError(f"--{name.replace('_', '-')} has no use with {purpose}")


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
@click.argument("source", nargs=-1, metavar="FILE | K N | K1 N1 K2 N2 | K")
@click.option(
    "--method", help="A method of `covlab methods`, or all.  [default: as Dalitz advises]"
)
@options.level
@click.option(
    "--alternative", default="two-sided", help="less for an upper bound, greater for a lower one."
)
@click.option("--by", metavar="COLUMN", help="Compare the two groups that this column names.")
@click.option(
    "--contrast", help="Of two groups: difference, ratio or odds_ratio.  [default: difference]"
)
@click.option("--exposure", type=float, help="For poisson: the time, or other size.  [default: 1]")
@options.q
@click.option(
    "--cut", type=float, help="For trimmed_mean: the share cut off each end.  [default: 0.2]"
)
@click.option("--model", help="For mle: a scipy.stats name, or exponential_rate.")
@click.option(
    "--fixed", multiple=True, metavar="NAME=VALUE", help="For mle: pin a parameter, as in loc=0."
)
@click.option("--resamples", type=options.COUNT, help="For a bootstrap.  [default: 9999]")
@click.option("--seed", type=click.IntRange(0), help="For a bootstrap.  [default: 2017]")
@options.as_json
@options.data_file
def interval(statistic: str, source: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Give an interval for your own data. FILE may be - for standard input.

    \b
    covlab interval proportion 10 40
    covlab interval proportions 56 70 48 80 --contrast ratio
    covlab interval poisson 14 --exposure 400 --alternative less
    covlab interval median data.csv --column price
    covlab interval mean data.csv --column price --by shop
    covlab interval correlation data.xlsx --column height --column weight
    covlab interval mle data.csv --model gamma --fixed loc=0
    """
    from _covlab.arguments import choice, suggestion
    from intervals._door import ALTERNATIVES, STATISTICS

    for word in (statistic, *source):
        if word.startswith("--"):
            known = [
                flag for option in interval.params for flag in option.opts if flag.startswith("--")
            ]
            raise UserError(f"unknown option '{word}'. {suggestion(word, known)}")
    name = choice("statistic", statistic, [*STATISTICS, "mle", *_COUNTS])
    side = choice("alternative", flags.pop("alternative"), ALTERNATIVES)
    asked = _Asked(flags.pop("method"), flags.pop("level"), side)
    ratios = "ratio" in (flags["contrast"] or "").lower()
    if name in _COUNTS and len(source) == len(_COUNTS[name]):
        found, why = _of_counts(name, source, asked, flags)
    elif len(source) != 1 or name in ("proportions", "poisson"):
        needs = ["one FILE"] * (name in (*STATISTICS, "mle")) + [
            f"the counts {listed(_COUNTS.get(name, []))}"
        ] * (name in _COUNTS)
        raise UserError(f"{name} needs {', or '.join(needs)}")
    else:
        found, why = (_of_model if name == "mle" else _of_statistic)(
            name, Path(source[0]), asked, flags
        )
    if side != "two-sided":
        why += f"\nOne-sided: {'an upper' if side == 'less' else 'a lower'} bound."
    if as_json:
        say(why)
        extra = {} if side == "two-sided" else {"alternative": side}
        rows = [
            {k: v for k, v in each._asdict().items() if v or k not in ("parameter", "n2")}
            for each in found
        ]
        click.echo(json_text([row | extra for row in rows]))
    else:
        click.echo(printable(f"{why}\n{_table(found, ratios, name == 'poisson')}"))


def _contrast(flags: dict[str, Any], first: str, second: str) -> tuple[str, str]:
    """Its name, and a line that says which group is first."""
    from _covlab.arguments import choice
    from intervals._door import CONTRASTS

    contrast = choice("contrast", flags.pop("contrast") or "difference", CONTRASTS)
    word = "minus" if contrast == "difference" else "over"
    return (
        contrast,
        f"The {contrast.replace('_', ' ')} is the first group, {first}, {word} the second, "
        f"{second}.\n",
    )


def _of_counts(name: str, source: tuple[str, ...], asked: _Asked, flags: dict[str, Any]) -> Found:
    from sims._advice import estimates

    counts = list(map(_count, _COUNTS[name], source))
    family, purpose, order = name, "a proportion", ""
    if name == "proportions":
        family, order = _contrast(flags, "/".join(source[:2]), "/".join(source[2:]))
        purpose = f"the {family.replace('_', ' ')} of two proportions"
    elif name == "poisson":
        exposure, purpose = flags.pop("exposure"), "a Poisson rate"
        counts.append(1 if exposure is None else exposure)
    _unused("counts", column=flags.pop("columns"), **flags)
    methods, why = estimates.choose_methods(asked.method, [family], purpose, asked.alternative)
    return estimates.for_counts(family, counts, methods, *asked[1:]), order + why


def _of_model(name: str, path: Path, asked: _Asked, flags: dict[str, Any]) -> Found:
    from sims._advice import estimates

    _unused(
        name,
        **{
            k: flags.pop(k) for k in ("q", "cut", "resamples", "seed", "by", "contrast", "exposure")
        },
    )
    model, fixed, columns = flags.pop("model"), _pinned(flags.pop("fixed")), flags.pop("columns")
    if model is None:
        raise UserError("mle needs --model, such as --model gamma")
    methods, why = estimates.choose_methods(
        asked.method, ["likelihood", "any"], "a fitted model", asked.alternative
    )
    x = read_file(path, 1, columns, flags).values
    return estimates.for_model(x, model, fixed, methods, *asked[1:]), why


def _of_statistic(name: str, path: Path, asked: _Asked, flags: dict[str, Any]) -> Found:
    import numpy as np

    from _covlab.arguments import whole_number
    from intervals._door import MAX_RESAMPLES, contrast_of, find_statistic, methods_of
    from sims._advice import estimates

    _unused(name, **{key: flags.pop(key) for key in ("model", "fixed", "exposure")})
    given = {key: value for key in ("q", "cut") if (value := flags.pop(key)) is not None}
    chosen, purpose, order = find_statistic(name, given), f"the {name}", ""
    resamples, seed, columns, by = (
        flags.pop(key) for key in ("resamples", "seed", "columns", "by")
    )
    count = (
        estimates.RESAMPLES
        if resamples is None
        else whole_number("resamples", resamples, 2, MAX_RESAMPLES)
    )
    x = None
    if by is None:
        _unused("one group; say --by", contrast=flags.pop("contrast"))
    else:
        layout = {key: value for key, value in flags.items() if key != "contrast"}
        groups = read_file(path, chosen.columns, columns, layout, by).groups or {}
        contrast, order = _contrast(flags, *(f"'{label}'" for label in groups))
        for label, values in groups.items():
            if len(values) < chosen.least_n:
                raise UserError(
                    f"the group '{label}' needs at least {chosen.least_n} values, and has "
                    f"{len(values)}"
                )
        x, purpose = (
            np.concatenate(list(groups.values())),
            f"the {contrast.replace('_', ' ')} of '{name}'",
        )
        chosen = contrast_of(chosen, contrast, len(next(iter(groups.values()))))
    methods, why = estimates.choose_methods(
        asked.method, chosen.families, purpose, asked.alternative, estimates.plain_families(chosen)
    )
    if by is not None and asked.method is None and methods == ["bca"]:
        why = f"Method: bca, the default for {purpose}."
    used_seed = estimates.SEED if seed is None else seed
    if set(methods) & set(methods_of(["bootstrap"])):
        why += f"\nBootstrap: {count:,} resamples, seed {used_seed}."
    elif resamples is not None or seed is not None:
        say(f"warning: {methods[0]} draws no resamples, so --resamples and --seed change nothing")
    x = read_file(path, chosen.columns, columns, flags).values if x is None else x
    return estimates.for_statistic(
        x, chosen, methods, asked.level, count, used_seed, asked.alternative
    ), order + why


def _table(found: list["Estimate"], ratios: bool, exposed: bool) -> str:
    fitted, sizes = found[0].parameter is not None, ["n", "n2"][: 1 + (found[0].n2 is not None)]
    headings = ["method", "level", *(["exposure"] if exposed else sizes), "estimate", "low", "high"]
    rows = [["parameter"] * fitted + headings]
    for parameter in dict.fromkeys(each.parameter for each in found):
        own = [each for each in found if each.parameter == parameter]
        width = narrowest([(each.low, each.high) for each in own])
        if not width < math.inf:  # A bound's digits suit its distance from the estimate.
            width = narrowest(
                [pair for e in own for pair in ((e.low, e.estimate), (e.estimate, e.high))]
            )
        if ratios:  # However far up they reach, the reader must see on which side of 1 they start.
            width = min([width, *(abs(each.low) for each in own if each.low)])
        for each in own:
            level = "K = 8" if each.level is None else f"{each.level:.12g}"
            numbers = rounded([each.estimate, each.low, each.high], width)
            rows.append(
                [
                    *filter(None, [parameter]),
                    each.method,
                    level,
                    *(str(getattr(each, n)) for n in sizes),
                    *numbers,
                ]
            )
    return columns(rows, 1 + fitted)
