"""nonesuch audit: the steps of an audit. Each command imports the core as it runs, so --help stays quick."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from api.cli.audit_output import print_commitment, print_forecast, print_status, say
from api.cli.audit_serve import serve
from api.cli.cvrs import SameOption, load_cvrs, print_notes, spellings
from api.cli.output import JsonFlag, note, print_json
from rig.elections.errors import InputError

if TYPE_CHECKING:
    from api.client.retriever import Progress, StationAddress
    from rig.audit.status import Status
    from rig.audit.store import Audit
    from rig.elections.manifest import Manifest
    from rig.elections.model import Cvrs

app = typer.Typer(
    help="Run a risk-limiting audit: init, seed, then rounds of draw, retrieve, enter and close.\n\n"
    "Example: nonesuch audit status my-audit"
)

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The audit's folder.", file_okay=False)]
ErrorRate = Annotated[
    float | None,
    typer.Option(help="The share of cards assumed to overstate by one vote. By default, the errors so far."),
]
Chance = Annotated[float, typer.Option(help="The wanted chance of finishing in this round.")]
Missing = Annotated[bool, typer.Option("--missing", help="Also the cards that earlier rounds did not find.")]


def _open(folder: Path) -> "Audit":
    from rig.audit.store import Audit

    return Audit(folder)


def _print_plain(value: object) -> None:
    from rig.audit.history import plain

    print_json(plain(value))


def _show(status: "Status", as_json: bool) -> None:
    if as_json:
        _print_plain(status)
    else:
        print_status(status)


def _cvrs(files: list[Path], jurisdictions: list[str], same: dict[str, str]) -> "Cvrs":
    if not jurisdictions:
        return load_cvrs(files, same)
    from rig.elections.columns import Export
    from rig.elections.merge import merge

    if len(jurisdictions) != len(files) or not all(
        name.strip() and ":" not in name for name in jurisdictions
    ):
        raise InputError(
            "Each --cvrs needs one --jurisdiction.", mend="Give the names in order, without a colon."
        )
    exports = [Export(load_cvrs([file]), str(file)) for file in files]
    for name, export in zip(map(str.strip, jurisdictions), exports, strict=True):
        export.cvrs.ids[:] = [card_id and f"{name}:{card_id}" for card_id in export.cvrs.ids]
    return merge(exports, same)


def _manifest(files: list[Path]) -> "Manifest | None":
    if not files:
        return None
    from api.cli.manifest import load_manifest
    from rig.elections.manifest import Manifest

    if len({file.resolve() for file in files}) < len(files):
        raise InputError("One manifest is named twice.", mend="Name each once, since they are added up.")
    return Manifest("", [batch for file in files for batch in load_manifest(file).batches])


@app.command()
def init(
    folder: Folder,
    cvrs: Annotated[list[Path], typer.Option(metavar="FILE", help="A CVR export. May repeat.")],
    contests: Annotated[Path, typer.Option(metavar="FILE", help="Contests, winners and bounds, as TOML.")],
    manifest: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A manifest, which bounds the cards. May repeat."),
    ] = None,
    jurisdiction: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="One for each --cvrs, where IDs recur among them: 17 becomes NAME:17."
        ),
    ] = None,
    same: SameOption = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace an audit that has no seed yet.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Check the CVRs and the bounds, commit to them, and print the fingerprint to publish.

    Example: nonesuch audit init my-audit --cvrs cvrs.zip --contests contests.toml --manifest manifest.csv
    """
    from rig.audit import steps
    from rig.audit.settings import read_settings

    settings, listed = read_settings(contests), _manifest(manifest or [])
    export = _cvrs(cvrs, jurisdiction or [], spellings(same))
    audit, notes = steps.init(folder, export, settings, listed, replace=replace)
    commitment = audit.commitment
    print_notes(notes)
    if as_json:
        plans = {
            name: {
                "cards": p.contest.cards,
                "phantoms": p.phantoms,
                "dropped": p.dropped,
                "assertions": len(p.leads),
            }
            for name, p in commitment.plans.items()
        }
        figures = {"cvrs": len(export), "cards": commitment.terms.cards, "contests": plans, "notes": notes}
        print_json({"fingerprint": commitment.fingerprint, **figures})
    else:
        print_commitment(commitment)


@app.command()
def seed(
    folder: Folder,
    digits: Annotated[list[str], typer.Argument(metavar="DIGITS", help="20 or more, from dice.")],
    as_json: JsonFlag = False,
) -> None:
    """Enter the dice, once. The inputs cannot change afterwards.

    Example: nonesuch audit seed my-audit 31415926535897932384
    """
    from rig.audit.database import take_seed

    taken = take_seed(folder, "".join(digits))
    if as_json:
        print_json({"seed": taken})
    else:
        print(f"The seed is {taken}.")


@app.command()
def forecast(
    folder: Folder, error_rate: ErrorRate = None, chance: Chance = 0.8, as_json: JsonFlag = False
) -> None:
    """Show the next round's size beside a full hand count, without drawing it.

    Example: nonesuch audit forecast my-audit --error-rate 0.002 --chance 0.9
    """
    from rig.audit import steps

    found = steps.forecast(_open(folder), error_rate, chance)
    if as_json:
        _print_plain(found)
    else:
        print_forecast(found)


@app.command()
def draw(
    folder: Folder,
    size: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Draws for each contest, earlier rounds included.")
    ] = None,
    error_rate: ErrorRate = None,
    chance: Chance = 0.8,
    as_json: JsonFlag = False,
) -> None:
    """Open a round, by default sized to finish. Keep its IDs from the boards.

    Example: nonesuch audit draw my-audit --size 200
    """
    from rig.audit import steps

    left = steps.draw(_open(folder), size, error_rate, chance)
    if as_json:
        _print_plain(left)
    elif left.round is None:
        print("There is nothing to draw: each contest is confirmed, or goes to a hand count.")
    else:
        say("\n".join([*left.ids, f"Round {left.round} is open. Cards to fetch: {len(left.ids):,}."]))


@app.command("list")
def list_cards(
    folder: Folder,
    columns: Annotated[Literal["arlo", "colorado"], typer.Option(help="Whose columns to use.")] = "arlo",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write to this new file.")] = None,
    missing: Missing = False,
    as_json: JsonFlag = False,
) -> None:
    """List the open round's unread cards as CSV, in the order of the shelves, to fetch them by hand.

    Example: nonesuch audit list my-audit --out round-1.csv
    """
    from rig.audit import steps
    from rig.elections.atomic import write_file
    from rig.elections.retrieval_list import retrieval_csv

    cards = steps.pull_list(_open(folder), missing)
    if out:
        if out.exists():
            raise InputError("already exists.", file=out, mend="Name a new file.")
        write_file(out, retrieval_csv(cards, columns))
    if as_json:
        print_json({"cards": list(map(asdict, cards))})
    elif out:
        print(f"Wrote {out}. Cards listed: {len(cards):,}.")
    else:
        print(retrieval_csv(cards, columns).decode("utf-8-sig"), end="")


def station_addresses(
    urls: list[str], tokens: list[str], token_files: list[Path], certificates: list[Path]
) -> "list[StationAddress]":
    """A token or a certificate that is given once serves every station."""
    from api.client.connection import StationAddress, address

    for flag, given in (("--token", tokens), ("--token-file", token_files), ("--certificate", certificates)):
        if len(given) not in (0, 1, len(urls)):
            raise InputError(f"Give {flag} once, or once for each --station, in the same order.")
    if tokens and token_files:
        raise InputError("Give --token or --token-file, not both.")
    found = []
    for at, url in enumerate(urls):
        certificate = certificates[at % len(certificates)] if certificates else None
        if tokens:
            found.append(StationAddress(url, tokens[at % len(tokens)].strip(), certificate))
        else:
            found.append(
                address(url, token_files[at % len(token_files)] if token_files else None, certificate)
            )
    return found


@app.command()
def retrieve(
    folder: Folder,
    station: Annotated[list[str], typer.Option(metavar="URL", help="A retriever station. May repeat.")],
    token_file: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Holds the station's token; or set NONESUCH_TOKEN."),
    ] = None,
    token: Annotated[
        list[str] | None, typer.Option(help="The token itself, which other users of this machine can see.")
    ] = None,
    certificate: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="The station's certificate, for https.")
    ] = None,
    patience: Annotated[
        float,
        typer.Option(min=1, metavar="SECONDS", help="How long a station may go without settling a card."),
    ] = 7200,
    missing: Missing = False,
    as_json: JsonFlag = False,
) -> None:
    """Have stations fetch the open round's cards. What they say is stored, and never enters the risk.

    Example: nonesuch audit retrieve my-audit --station http://127.0.0.1:8700 --token-file warehouse/token
    """
    from api.client.retriever import Stations
    from rig.audit import claims

    audit, shown = _open(folder), [""]

    def show(progress: "Progress") -> None:
        text = " ".join([f"Settled {progress.settled:,} of {progress.total:,} cards.", *progress.notes])
        if text != shown[0]:
            note(text)
            shown[0] = text

    addresses = station_addresses(station, token or [], token_file or [], certificate or [])
    claims.retrieve(audit, Stations(addresses, show, patience), missing=missing)
    number = audit.history().open_round
    said = [claim for claim in claims.stored(audit) if claim.round == number]
    lost = {claim.id: claim.reason for claim in said if not claim.found}
    if as_json:
        print_json(
            {"round": number, "requested": len(said), "retrieved": len(said) - len(lost), "not_found": lost}
        )
        return
    print(f"The stations say that they found {len(said) - len(lost):,} of {len(said):,} cards.")
    for card_id, reason in lost.items():
        say(f"  Not found: {card_id}. {reason}")


@app.command()
def enter(
    folder: Folder,
    file: Annotated[Path, typer.Argument(metavar="READINGS", help="A line of JSON for each card read.")],
    board: Annotated[str, typer.Option(metavar="NAME", help="Who read the cards.")] = "file",
    another_card: Annotated[
        bool, typer.Option("--another-card", help="An ID that a closed round has read is on a second card.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Record what a board read from the paper. Entering an ID again replaces that board's reading of it.

    Example: nonesuch audit enter my-audit readings.jsonl --board "Board 1"
    """
    from rig.audit import readings
    from rig.elections.native import read_readings

    entered = readings.enter(_open(folder), read_readings(file), board, another_card, file)
    print_notes(entered.notes)
    if as_json:
        _print_plain(entered)
    else:
        print(f"Readings: {entered.added} new, {entered.replaced} replaced, {entered.unchanged} unchanged.")


@app.command()
def close(folder: Folder, as_json: JsonFlag = False) -> None:
    """End the round and lock its readings. An ID without one scores as the worst card possible.

    Example: nonesuch audit close my-audit
    """
    from rig.audit import steps

    _show(steps.close(_open(folder)), as_json)


@app.command()
def correct(
    folder: Folder,
    card_id: Annotated[str, typer.Argument(metavar="ID", help="The ID as it was entered.")],
    reason: Annotated[str, typer.Option(help="Why. It goes in the public record.")],
    reading: Annotated[Path | None, typer.Option(metavar="FILE", help="The card, read again.")] = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="The board never had this card.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Correct a closed round's reading, or add a card that was missing. Old and new stay in the record.

    Example: nonesuch audit correct my-audit 17 --reading card-17.jsonl --reason "Wrong row keyed"
    """
    from rig.audit import readings
    from rig.audit.status import status
    from rig.elections.native import read_readings

    if bool(reading) == withdraw:
        raise InputError("Give either --reading or --withdraw.")
    cards = read_readings(reading) if reading else []
    if reading and len(cards) != 1:
        raise InputError(f"holds {len(cards):,} cards.", file=reading, mend="Correct one card at a time.")
    readings.correct(audit := _open(folder), card_id, cards[0] if cards else None, reason)
    _show(status(audit), as_json)


@app.command("hand-count")
def hand_count(
    folder: Folder,
    contest: Annotated[str, typer.Argument(metavar="CONTEST")],
    winner: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The count's result. Repeat it for each seat.")
    ] = None,
    no_winner: Annotated[
        bool, typer.Option("--no-winner", help="Nobody reached the required share.")
    ] = False,
    reason: Annotated[str, typer.Option(help="Goes in the public record, as may the totals.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Stop sampling a contest for a full hand count, or enter the result, which becomes its outcome.

    Example: nonesuch audit hand-count my-audit Mayor --winner Bob --reason "Bob 5,012, Alice 5,009"
    """
    from rig.audit import steps
    from rig.audit.status import status

    if winner and no_winner:
        raise InputError("Give --winner or --no-winner, not both.")
    steps.hand_count(audit := _open(folder), contest, [] if no_winner else winner or None, reason)
    _show(status(audit), as_json)


@app.command("status")
def show_status(folder: Folder, as_json: JsonFlag = False) -> None:
    """Show each contest's risk, with discrepancies and incidents. Only closed rounds count.

    Example: nonesuch audit status my-audit --json
    """
    from rig.audit.status import status

    _show(status(_open(folder)), as_json)


@app.command()
def export(
    folder: Folder,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new folder.")],
    as_json: JsonFlag = False,
) -> None:
    """Write the public record as text files, which `nonesuch verify` checks. An open round is left out.

    Example: nonesuch audit export my-audit record
    """
    from rig.audit import record

    seal = record.export(audit := _open(folder), out)
    if number := audit.history().open_round:
        note(f"Note: round {number} is open, and is not in the record.")
    if as_json:
        print_json({"folder": str(out), "fingerprint": audit.commitment.fingerprint, "seal": seal})
    else:
        print(f"Wrote {out}.\nSeal  {seal}\nPublish the seal where the fingerprint is published.")


app.command()(serve)
