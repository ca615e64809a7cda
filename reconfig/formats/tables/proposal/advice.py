"""What a refusal adds: what was recognised, what is missing, and the flags to try next."""

import re
from collections.abc import Callable
from functools import partial

from reconfig.errors import counted, listing
from reconfig.formats.common.options import LoadOptions, NeedsOptions, blank
from reconfig.formats.tables.building.reading import Reading
from reconfig.formats.tables.layout.blocks import Block
from reconfig.formats.tables.layout.naming import table_blocks
from reconfig.formats.tables.parsing.sheets import HEADER_SEARCH_ROWS, Sheet
from reconfig.formats.tables.proposal.columns import Guess, guess_columns, spelled
from reconfig.formats.tables.proposal.trials import Flags, Proposal, Read, propose
from reconfig.formats.tables.vocabulary.headers import NAMES, read_header, recognise

Reader = Callable[[list[Sheet]], Read]

_KV = re.compile(r"(?<![\d.,/])(\d+(?:[.,]\d+)?) ?kV\b", re.IGNORECASE)
_REQUIRED = {"from": "From", "to": "To", "r": "R", "x": "X"}
_ASKED = {
    "impedance_unit": "the unit of R and X",
    "power_unit": "the unit of the loads",
    "base_mva": "the base power",
    "vn_kv": "the nominal voltage",
    "source_bus": "the source",
}


def advised(
    error: NeedsOptions,
    sheets: list[Sheet],
    options: LoadOptions,
    reader: Reader,
    neighbours: Callable[[], dict[str, list[Sheet]]],
) -> NeedsOptions:
    """Return `error` with a look at all that the tables lack, so that one more run will do."""
    blocks = table_blocks(sheets)
    guesses = guess_columns(blocks)
    lines = [str(error), *_recognised([] if options.columns else blocks, guesses)]
    proposal = _proposal(sheets, options, reader)
    if isinstance(proposal.refusal, NeedsOptions) and not (options.bus_table or options.columns):
        tried = {
            name: _proposal(sheets + own, options, reader) for name, own in neighbours().items()
        }
        fitting = {
            name: found
            for name, found in tried.items()
            if found.reading and "supply" not in found.reading.verdict.doubts
        }
        if fitting:
            lines.append(f"The loads may be those of {listing(fitting)}.")
            name, proposal = next(iter(fitting.items()))
            second = {"bus_table": name} if len(fitting) == 1 else blank("bus_table")
            proposal = proposal._replace(
                flags=second | proposal.flags,
                stand_ins=proposal.stand_ins | ({"bus_table": name} if len(fitting) > 1 else {}),
            )
    # If options are still wanting, no guess of the columns gives a whole network.
    flags = {} if isinstance(proposal.refusal, NeedsOptions) else proposal.flags
    headers = [read_header(block.titles, kind) for block in blocks for kind in (True, False)]
    known = {column.quantity for header in headers for column in header.columns}
    missing = [name for quantity, name in _REQUIRED.items() if quantity not in known]
    missing += (
        []
        if known & {"p", "s"} or (proposal.reading and "columns" not in flags)
        else ["the loads P and Q"]
    )
    missing = [] if options.columns else missing
    missing += [text for name, text in _ASKED.items() if name in flags]
    if missing and any(guess.columns for guess in guesses):
        lines.append(f"Missing: {', '.join(missing)}.")
    if "UNIT" in flags.values() and not proposal.rivals:
        lines.append(
            "R and X may be in ohm, ohm/km or pu, and loads in kW, MW or pu; pu needs --base-mva."
        )
    if proposal.reading:
        lines += _outcome(proposal.reading, proposal.stand_ins)
        # Per unit on 1 MVA is MW.
        distinct = {_figures(rival): own for own, rival in reversed(proposal.rivals)}
        lines += [f"  {_typed(own)}: {figures}." for figures, own in reversed(distinct.items())]
    elif flags:
        lines.append(f"With the command below, this is left to mend. {proposal.refusal}")
    order = ["bus_table", "columns", *_ASKED]
    return NeedsOptions("\n".join(lines), {name: flags[name] for name in order if name in flags})


def _proposal(sheets: list[Sheet], options: LoadOptions, reader: Reader) -> Proposal:
    """Go by the tables' own headers, unless a guess of the columns knows more."""
    blocks = table_blocks(sheets)
    guesses = guess_columns(blocks)
    attempt = partial(propose, reader(sheets), options, mentioned=_mentioned(sheets))
    guessed = [block for block, guess in zip(blocks, guesses, strict=True) if guess.columns]
    if options.columns or not guessed:
        return attempt({})
    if all(recognise(block.titles) for block in guessed):
        proposal = attempt({})
        if not isinstance(proposal.refusal, NeedsOptions):
            return proposal
    return attempt({"columns": "; ".join(map(spelled, blocks, guesses))})


def _outcome(reading: Reading, stand_ins: Flags) -> list[str]:
    """Say what the proposed reading gives, for the user to hold against what they know."""
    verdict, assumed = reading.verdict, _typed(stand_ins)
    ties = int((~reading.branch.closed).sum())
    sizes = {"bus": len(reading.bus), "source": len(reading.sources), "tie": ties}
    facts = ", ".join(counted(count, noun) for noun, count in sizes.items())
    if stand_ins.keys() - {"vn_kv"} and not verdict.doubts:
        return [f"The command below gives {facts}. Its blanks may be filled in several ways."]
    facts += f" and {_figures(reading)}"
    return [
        f"Tried{f' with {assumed}' if assumed else ''}, the command below gives {facts}.",
        *(f"That reading is in doubt: {doubt}" for doubt in verdict.doubts.values()),
    ]


def _typed(flags: Flags) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in flags.items())


def _figures(reading: Reading) -> str:
    verdict = reading.verdict
    flow = f", with {verdict.loss_kw:,.1f} kW lost and {verdict.lowest_pu:.3f} pu at worst"
    return f"{verdict.load_kw:,.1f} kW of load{flow * ('flow' not in verdict.doubts)}"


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


def _mentioned(sheets: list[Sheet]) -> Flags:
    """Return the voltage, if titles and remarks mention just one."""
    rows = [row for sheet in sheets for row in sheet.rows[:HEADER_SEARCH_ROWS]]
    text = " ".join(word for row in rows for word in (*row.words, ";"))
    found = {number.replace(",", ".") for number in _KV.findall(text)}
    return {"vn_kv": found.pop()} if len(found) == 1 and all(map(float, found)) else {}
