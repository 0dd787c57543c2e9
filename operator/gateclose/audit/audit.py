"""Run every check on a run folder's files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress

from gateclose._errors import InputError, PluginError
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
)
from gateclose.audit.findings import AuditReport, Finding
from gateclose.audit.published import PublishedDay
from gateclose.market.registry import Registry, blame
from gateclose.record.folder import read_json_file
from gateclose.record.layout import FORMAT

Check = Callable[[PublishedDay], Iterable[Finding]]

_CORE: dict[str, Check] = {
    "ledger.balance": money.check_entries_balance,
    "ledger.amounts": money.check_amounts,
    "ledger.parties": money.check_parties,
    "ledger.operator": money.check_operator_accounts,
    "summary.totals": money.check_summary,
    "statements.ledger": statements.check_statements,
    "prices.parts": price_parts.check_parts,
    "surplus.parts": price_parts.check_surplus_parts,
    "power.balance": network.check_balance,
    "power.reactive": ac.check_reactive_balance,
    "demand.served": resources.check_demand,
    "units.limits": resources.check_unit_limits,
    "units.ramps": resources.check_ramps,
    "units.minimum_times": resources.check_minimum_times,
    "storage.limits": resources.check_storage,
    "reserves.awards": reserves.check_awards,
    "reserves.requirements": reserves.check_requirements,
    "lines.flows": network.check_flows,
    "lines.limits": network.check_line_limits,
    "lines.outages": outages.check_outages,
    "ac.limits": ac.check_ac_limits,
}


def audit(files: Mapping[str, bytes], registry: Registry) -> AuditReport:
    """Damage is a finding, not an error. Checks that need a readable, complete folder wait for one."""
    version = FORMAT
    with suppress(InputError):
        version = read_json_file(files, "summary.json").get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"the run has format {version}, and this gateclose reads format {FORMAT}; upgrade gateclose")

    ran, findings = ["journal.chain", "journal.seal", "tables.complete"], list(journal.check_journal(files))
    try:
        day = PublishedDay(files)
    except InputError as error:
        findings += [
            Finding("tables.complete", error.source or "the folder", str(problem)) for problem in error.problems
        ]
        return _report(ran, findings)
    if gaps := list(integrity.check_tables(day)):
        return _report(ran, findings + gaps)

    damaged, plugins = bool(findings), registry.installed["audit"].values()
    checks = [(found.name, found.mechanism.apply, str(found)) for found in plugins]
    for name, check, culprit in checks + [(name, check, f"the check {name}") for name, check in _CORE.items()]:
        try:
            with blame(culprit):
                found = list(check(day))
                if not all(isinstance(finding, Finding) for finding in found):
                    raise PluginError("it should yield only Finding records")
        except PluginError as error:
            if not damaged and name not in _CORE:
                raise
            findings.append(Finding(name, "the folder", f"cannot be checked: {error}"))
        else:
            ran.append(name)
            findings += found
    verified = {tuple(claim) for found in plugins for claim in found.mechanism.verifies}
    return _report(ran, [*findings, *_unverified(day, verified)])


def _unverified(day: PublishedDay, verified: set[tuple[str, str, str]]) -> Iterator[Finding]:
    played = {stage.event: (stage.stage, stage.rule) for stage in day.stages()}
    for event, rule, charge in dict.fromkeys((row["event"], row["rule"], row["charge"]) for row in day.rows("ledger")):
        if (*played[event], charge) not in verified:
            message = f"no installed check recomputes these {charge} amounts"
            yield Finding(
                "ledger.recomputed", "ledger.csv", message, mechanism=f"{event} by {rule}", severity="unverified"
            )


def _report(ran: list[str], findings: list[Finding]) -> AuditReport:
    by_severity = (tuple(f for f in findings if f.severity == severity) for severity in ("fault", "note", "unverified"))
    return AuditReport(tuple(ran), *by_severity)
