"""Reads any export: finds its files, tells their formats, and joins what the readers give."""

import importlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from rig.elections.columns import Export, counted
from rig.elections.detect import COMPANION, kind_of
from rig.elections.errors import InputError
from rig.elections.merge import merge
from rig.elections.model import REDACTED, Cvrs
from rig.elections.sources import Source, sources_in

Progress = Callable[[int, int], None]

_FORMATS = (
    "Nonesuch reads Dominion CSV and JSON, NIST SP 1500-103 JSON and XML, ES&S CSV and xlsx, Hart Verity,"
    " Clear Ballot, RAIRE, and its own JSON lines."
)
# Without these neighbours an export has no names, so they are looked for even if the user named one file.
_NEIGHBOURS = {"dominion_json": r".*manifest\.json", "clear_ballot": r".*(choices|contests)\.csv"}


def read_cvrs(
    paths: Sequence[Path], progress: Progress | None = None, same: Mapping[str, str] | None = None
) -> Cvrs:
    """`progress` gets bytes read and bytes in all. `same` maps a spelling of a name to the one to use."""
    with ExitStack() as stack:
        kinds = _sort(stack.enter_context(sources_in(paths)))
        strays = kinds.pop(None, [])
        groups: dict[tuple[str, str], list[Source]] = {}
        for kind, sources in kinds.items():
            if kind and not kind.endswith(COMPANION):
                for source in sources:
                    groups.setdefault((kind, source.folder), []).append(source)
            elif kind and kind.removesuffix(COMPANION) not in kinds:
                strays += sources
        _refuse_strays(paths, strays, bool(groups))
        if progress:
            _watch([source for sources in groups.values() for source in sources], progress)
        exports = [
            export
            for (kind, _), sources in groups.items()
            for export in _read(
                kind, sources, _companions(kind, sources, kinds.get(kind + COMPANION, []), stack)
            )
        ]
    for export in exports:
        if not len(export.cvrs):
            raise InputError("holds no cards.", file=export.file, mend="Export it again, without a filter.")
    cvrs = merge(exports, same or {})
    cvrs.notes += _notes(cvrs, strays)
    return cvrs


def _sort(sources: list[Source]) -> dict[str | None, list[Source]]:
    kinds: dict[str | None, list[Source]] = {}
    for source in sources:
        kinds.setdefault(kind_of(source), []).append(source)
    return kinds


def _refuse_strays(paths: Sequence[Path], strays: list[Source], any_export: bool) -> None:
    for source in strays:
        if kind_of(source) and (source.path or not any_export):
            problem = "is a companion file, with no votes in it."
            raise InputError(problem, file=source.name, mend="Name it together with the CVR export.")
        # Skipping one damaged part of an export would lose its cards.
        if source.path or re.search(r"CvrExport[^/]*\.json$|[0-9a-f]{12}\.xml$", source.name):
            problem = (
                "is empty." if not source.size else "is not a CVR export in a format that Nonesuch knows."
            )
            raise InputError(problem, file=source.name, mend=_FORMATS)
    for path in paths:
        if not any_export:
            raise InputError("holds no CVR export.", file=path, mend=_FORMATS)


def _watch(sources: list[Source], progress: Progress) -> None:
    done, total = 0, sum(source.size for source in sources)

    def advance(step: int) -> None:
        nonlocal done
        done += step
        progress(done, total)

    for source in sources:
        source.on_read = advance


def _companions(kind: str, sources: list[Source], given: list[Source], stack: ExitStack) -> list[Source]:
    """Those in the export's own folder come first, since another county's would use the same numbers."""
    beside = [source for source in given if source.folder == sources[0].folder]
    if kind in _NEIGHBOURS and (named := sources[0].path) and named.is_file() and (beside or not given):
        files = [file for file in named.parent.iterdir() if re.fullmatch(_NEIGHBOURS[kind], file.name, re.I)]
        files = [file for file in sorted(files) if str(file) not in {source.name for source in beside}]
        beside += _sort(stack.enter_context(sources_in(files))).get(kind + COMPANION, [])
    return beside or given


def _read(kind: str, sources: list[Source], companions: list[Source]) -> Iterator[Export]:
    if kind != "native":
        yield from importlib.import_module(f"rig.elections.{kind}").read(sources, companions)
        return
    from rig.elections.native import read_native

    for source in sources:
        with source.open() as stream:
            yield Export(read_native(stream, source.name), source.name)


def ids_are_serial(ids: Sequence[str]) -> bool:
    """Whether most IDs in a sample are followed by another that is one or two higher."""
    sample = ids[:: max(1, len(ids) // 100)]
    following: dict[str, str] = {}
    for card_id in sample:
        if found := re.fullmatch(r"(.*?)([0-9]{1,18})", card_id[:200]):
            for step in (1, 2):
                following[f"{found[1]}{int(found[2]) + step:0{len(found[2])}d}"] = card_id
    followed = {following[card_id] for card_id in set(following).intersection(ids)}
    return 2 * len(followed) >= len(sample)


def _notes(cvrs: Cvrs, strays: list[Source]) -> Iterator[str]:
    if not cvrs.imprinted:
        yield (
            f"The export has no imprinted IDs: it goes by {cvrs.id_field}, which the paper does not show."
            " A board cannot read such an ID from a card."
        )
    if ids_are_serial(cvrs.ids):
        yield "The IDs are serial numbers, so they reveal scan order, and cast order where voters feed the scanner."
    for column in cvrs.contests.values():
        if REDACTED in column.patterns:
            cards = counted(int(column.counts()[column.patterns.index(REDACTED)]), "card")
            yield f'"{column.name}" is redacted on {cards}. An audit treats each as a phantom, not a blank vote.'
    if strays:
        names = ", ".join(source.name for source in strays[:5]) + (", ..." if len(strays) > 5 else "")
        yield f"{counted(len(strays), 'file')} held no CVRs, and went unread: {names}"
