"""What a refusal adds: what was recognised, what is missing, and the flags to try next."""

import re

from reconfig.errors import listing
from reconfig.formats.common.options import LoadOptions, NeedsOptions
from reconfig.formats.tables.layout.blocks import Block
from reconfig.formats.tables.layout.naming import table_blocks
from reconfig.formats.tables.parsing.sheets import HEADER_SEARCH_ROWS, Sheet
from reconfig.formats.tables.proposal.columns import Guess, guess_columns, spelled, typical, values
from reconfig.formats.tables.vocabulary import units
from reconfig.formats.tables.vocabulary.headers import NAMES, Column, read_header, recognise
from reconfig.formats.tables.vocabulary.parts import unit_at_end
from reconfig.formats.tables.vocabulary.units import Unit

_KV = re.compile(r"(?<![\d.,/])(\d+(?:[.,]\d+)?) ?kV\b", re.IGNORECASE)
_REQUIRED = {"from": "From", "to": "To", "r": "R", "x": "X"}
_ASKED = {
    "impedance_unit": "the unit of R and X",
    "power_unit": "the unit of the loads",
    "base_mva": "the base power",
    "vn_kv": "the nominal voltage",
    "source_bus": "the source",
}
Found = dict[str, tuple[Block, int]]  # where each quantity stands


def advised(error: NeedsOptions, sheets: list[Sheet], options: LoadOptions) -> NeedsOptions:
    """Return `error` with a look at all that the tables lack, so that one more run will do."""
    blocks = table_blocks(sheets)
    guesses = guess_columns(blocks)
    found: Found = {}
    for block, guess in zip(blocks, guesses, strict=True):
        found = {quantity: (block, at) for at, quantity in guess.columns.items()} | found
    lines = [str(error), *_recognised([] if options.columns else blocks, guesses)]
    if "from" not in found:
        return NeedsOptions("\n".join(lines), error.flags)

    flags: dict[str, str] = {}
    is_unnamed = any(
        g.columns and not recognise(b.titles) for b, g in zip(blocks, guesses, strict=True)
    )
    if (error.is_about_columns or is_unnamed) and not options.columns:
        flags["columns"] = "; ".join(map(spelled, blocks, guesses))
    flags |= error.flags | _units(found, options)
    if "vn_kv" not in flags.get("columns", "") and not _unit(found, "kv"):
        flags["vn_kv"] = _stated_kv(sheets)
    flags = {name: value for name, value in flags.items() if getattr(options, name) is None}
    known = {c.quantity for b in blocks for kind in (True, False) for c in _columns(b, kind)}
    missing = [name for quantity, name in _REQUIRED.items() if quantity not in known]
    missing += [] if known & {"p", "s"} else ["the loads P and Q"]
    missing += [text for name, text in _ASKED.items() if name in flags]
    if missing:
        lines.append(f"Missing: {', '.join(missing)}.")
    if "UNIT" in flags.values():
        lines.append(
            "R and X may be in ohm, ohm/km or pu, and loads in kW, MW or pu; pu needs --base-mva."
        )
    is_whole = {"r", "x"} <= found.keys() and bool({"p", "s"} & found.keys())
    return NeedsOptions("\n".join(lines), flags if is_whole or not error.is_about_columns else {})


def _columns(block: Block, is_branch: bool) -> tuple[Column, ...]:
    return read_header(block.titles, is_branch).columns


def _recognised(blocks: list[Block], guesses: list[Guess]) -> list[str]:
    lines = []
    chosen = [block for block, guess in zip(blocks, guesses, strict=False) if guess.columns]
    for block in chosen if len(blocks) > 4 and chosen else blocks[:4]:
        header = recognise(block.titles) or max(
            (read_header(block.titles, kind) for kind in (True, False)),
            key=lambda header: len(header.columns),
        )
        taken = [f"{c.title!r} as {NAMES.get(c.quantity, c.quantity)}" for c in header.columns]
        what = ", ".join(taken) or f"{len(block.positions)} columns, none by a header"
        unknown = f" Not known: {listing(map(repr, header.unknown))}." if header.unknown else ""
        lines.append(f"Recognised in {block}: {what}.{unknown}")
    return lines


def _unit(found: Found, *quantities: str) -> Unit | None:
    for quantity in filter(found.__contains__, quantities):
        block, at = found[quantity]
        own = [c.unit for c in _columns(block, True) if (c.position, c.quantity) == (at, quantity)]
        at_end = units.OF[quantity].get(unit_at_end(block.titles[at], quantity))
        if unit := (own and own[0]) or at_end:
            return unit
    return None


def _units(found: Found, options: LoadOptions) -> dict[str, str]:
    """Guess what the size of the numbers shows at a glance, and leave the rest to fill in."""
    flags = {}
    power = next((quantity for quantity in "ps" if quantity in found), None)
    stated = [_unit(found, "r", "x"), _unit(found, power or "p", "q")]
    # Small loads are in MW or in per unit, and then so may the impedances be.
    is_small = power is not None and sum(map(abs, values(*found[power]))) < 100
    if power and not stated[1]:
        is_large = typical(*found[power]) > 5000
        flags["power_unit"] = "UNIT" if is_small else "W" if is_large else "kW"
    if "r" in found and not stated[0]:
        in_doubt = is_small or (stated[1] and stated[1].measure == "pu")
        in_doubt = in_doubt or typical(*found["r"]) < 0.02
        in_doubt = in_doubt or ("length" in found and len(set(values(*found["length"]))) > 1)
        flags["impedance_unit"] = "UNIT" if in_doubt else "ohm"
    given = (options.impedance_unit, options.power_unit)
    chosen = [own or flags.get(name) for own, name in zip(given, _ASKED, strict=False)]
    if "pu" in [*chosen, *(unit.measure for unit in stated if unit)]:
        flags["base_mva"] = "MVA"
    return flags


def _stated_kv(sheets: list[Sheet]) -> str:
    """Return the one voltage that titles and remarks mention, or else a blank to fill in."""
    rows = [row for sheet in sheets for row in sheet.rows[:HEADER_SEARCH_ROWS]]
    text = " ".join(word for row in rows for word in (*row.words, ";"))
    mentioned = {number.replace(",", ".") for number in _KV.findall(text)}
    return mentioned.pop() if len(mentioned) == 1 else "KV"
