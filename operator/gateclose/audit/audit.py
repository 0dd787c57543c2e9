"""Run the checks on a run folder's files, depth by depth."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import get_args

from gateclose._errors import InputError, PluginError, suggest
from gateclose._garbage import uncollected
from gateclose.audit import (
    ac,
    integrity,
    journal,
    money,
    network,
    outages,
    price_parts,
    reserves,
    resources,
    statements,
    story,
    window,
)
from gateclose.audit.findings import AuditReport, Finding
from gateclose.audit.published import PublishedDay
from gateclose.audit.scope import not_checked
from gateclose.market.mechanisms import Depth
from gateclose.market.registry import Registry, blame
from gateclose.record.reading import refuse_later_format

Check = Callable[[PublishedDay], Iterable[Finding]]

_CORE: dict[str, dict[str, Check]] = {
    "integrity": {
        "journal.complete": story.check_complete,
        "journal.entries": story.check_entries,
        "tables.consistent": integrity.check_copies,
        "summary.heading": money.check_heading,
    },
    "physics": {
        "bids.accepted": window.check_bids,
        "power.balance": network.check_balance,
        "power.reactive": ac.check_reactive_balance,
        "demand.served": resources.check_demand,
        "units.limits": resources.check_unit_limits,
        "units.ramps": resources.check_ramps,
        "units.minimum_times": resources.check_minimum_times,
        "storage.limits": resources.check_storage,
        "reserves.awards": reserves.check_awards,
        "reserves.standby": reserves.check_standby,
        "reserves.requirements": reserves.check_requirements,
        "lines.flows": network.check_flows,
        "lines.limits": network.check_line_limits,
        "losses.kept": network.check_losses_kept,
        "lines.outages": outages.check_outages,
        "ac.limits": ac.check_ac_limits,
    },
    "economics": {
        "ledger.balance": money.check_entries_balance,
        "ledger.amounts": money.check_amounts,
        "ledger.parties": money.check_parties,
        "ledger.operator": money.check_operator_accounts,
        "summary.totals": money.check_summary,
        "statements.ledger": statements.check_statements,
        "prices.parts": price_parts.check_parts,
        "surplus.parts": price_parts.check_surplus_parts,
    },
}


@uncollected()
def audited(
    files: Mapping[str, bytes], registry: Registry, depth: str = "economics", kept_hash: str | None = None
) -> tuple[AuditReport, PublishedDay | None]:
    """Damage is a finding, not an error. Checks that need a readable, complete folder wait for one."""
    depths, kept_hash = get_args(Depth), _as_hash(kept_hash)
    if depth not in depths:
        raise InputError(f"there is no depth {depth!r}; {suggest(depth, depths)}")
    refuse_later_format(files)
    ran: dict[str, list[str]] = {name: [] for name in depths}
    ran["integrity"] += ["journal.chain", "journal.seal", *["journal.hash"] * bool(kept_hash), "tables.complete"]
    findings = list(journal.check_journal(files, kept_hash))
    if day := _readable(files, findings):
        for name in depths[: depths.index(depth) + 1]:
            ran[name] += _run(day, name, registry, findings)
        if depth == "economics":
            findings += _unverified(day, registry)
    faults, notes, unverified = (
        tuple(finding for finding in findings if finding.severity == severity)
        for severity in ("fault", "note", "unverified")
    )
    checks, by_depth = tuple(name for names in ran.values() for name in names), {k: tuple(v) for k, v in ran.items()}
    left_out = tuple(not_checked(day, depths[depths.index(depth) + 1 :]))
    return AuditReport(checks, faults, notes, unverified, journal.final_hash(files), by_depth, left_out), day


def _as_hash(text: str | None) -> str | None:
    if text is not None and not re.fullmatch(r"[0-9a-f]{64}", text := str(text).strip().lower()):
        raise InputError(f"{text!r} is not a final hash; give all of its 64 hexadecimal digits")
    return text


def _readable(files: Mapping[str, bytes], findings: list[Finding]) -> PublishedDay | None:
    try:
        day = PublishedDay(files)
    except InputError as error:
        findings += [Finding("tables.complete", error.source or "the folder", str(one)) for one in error.problems]
        return None
    findings += (gaps := list(integrity.check_tables(day)))
    return None if gaps else day


def _run(day: PublishedDay, depth: str, registry: Registry, findings: list[Finding]) -> Iterator[str]:
    """Gives the checks that finished. Only a stranger's check, on a sound folder, is to blame for its own failure."""
    checks = [(name, check, f"the check {name}", True) for name, check in _CORE[depth].items()]
    checks += [
        (found.name, found.mechanism.apply, str(found), found.provider.package == "gateclose")
        for found in registry.installed["audit"].values()
        if found.mechanism.depth == depth or (depth == "economics" and found.mechanism.depth not in _CORE)
    ]
    for name, check, culprit, is_ours in checks:
        try:
            with blame(culprit):
                found = list(check(day))
                if not all(isinstance(finding, Finding) for finding in found):
                    raise PluginError("it should yield only Finding records")
        except PluginError as error:
            if not is_ours and all(finding.severity != "fault" for finding in findings):
                raise
            findings.append(Finding(name, "the folder", f"cannot be checked: {error}"))
        else:
            findings += found
            yield name


def _unverified(day: PublishedDay, registry: Registry) -> Iterator[Finding]:
    verified = {tuple(claim) for found in registry.installed["audit"].values() for claim in found.mechanism.verifies}
    for stage in day.stages("pricing")[-1:]:
        if ("pricing", stage.rule, "prices") not in verified and "optimality" not in stage.result["enforces"]:
            message = "no installed check recomputes these prices"
            yield Finding("prices.recomputed", "prices.csv", message, mechanism=str(stage), severity="unverified")
    known, booking = {claim[:2] for claim in verified}, {event for event, _ in day._postings}
    for stage in (stage for stage in day.stages() if stage.stage in ("settlement", "uplift", "surplus")):
        if stage.event not in booking and (stage.stage, stage.rule) not in known:
            message = "it booked nothing, and no installed check says whether it should have"
            yield Finding("ledger.recomputed", "ledger.csv", message, mechanism=str(stage), severity="unverified")
    played = {stage.event: stage for stage in day.stages()}
    for (event, charge), postings in day._postings.items():
        stage = played[event]
        if (stage.stage, stage.rule, charge) not in verified:
            paid = sum(row["amount"] for row in postings if row["amount"] > 0)
            message = f"no installed check recomputes these {charge} amounts, {paid:,.2f} in all"
            yield Finding("ledger.recomputed", "ledger.csv", message, mechanism=str(stage), severity="unverified")
