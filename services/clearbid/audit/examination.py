"""The audit of a round that has been rebuilt: verify what was published, clear it again, and compare."""

from collections.abc import Callable, Iterator

from clearbid.audit.comparison import compare
from clearbid.audit.infeasibility import examine_conflict
from clearbid.audit.payments import compare_payments
from clearbid.audit.rebuilding import Rebuilt
from clearbid.audit.report import Findings, Report
from clearbid.audit.trail import Trail
from clearbid.audit.verification import faults, what_holds
from clearbid.market.problems import quoted
from clearbid.market.results import Allocation, Summary
from clearbid.market.rounds import Round


def published_result(trail: Trail) -> Allocation:
    summary = trail.summaries[0]
    return Allocation(**{name: getattr(summary, name) for name in Summary.model_fields}, awards=[*trail.awards])


def examine(trail: Trail, rebuilt: Rebuilt, findings: Findings, clear: Callable[[Round], Allocation]) -> Report:
    published = published_result(trail)
    if len(trail.summaries) > 1:
        findings.problems.append(f"The round has {len(trail.summaries)} results, where it must have one.")
    if rebuilt.closing.cancelled:
        findings.problems.append("The round was cancelled, and must have no result.")
    mismatches = [*faults(rebuilt.round, published), *_record_faults(trail, rebuilt)]
    if mismatches and trail.trimmed:
        findings.doubt(f"That the result fits the bids: old records have been deleted from Kafka. {mismatches[0]}")
    elif mismatches:
        findings.problems += mismatches
    else:
        findings.proven += what_holds(rebuilt.round, published)
        again = clear(rebuilt.round)
        compare(rebuilt.round, published, again, findings)
        compare_payments(rebuilt.round, published, again, findings)
        if published.conflict and not again.has_allocation:
            examine_conflict(rebuilt.round, published.conflict, again, findings, clear)
    deleted = ", some of whose old records have been deleted" if trail.trimmed else ""
    findings.unproven.append(f"That every valid bid is in the book{deleted}: each bidder's receipts show that.")
    return findings.report()


def _record_faults(trail: Trail, rebuilt: Rebuilt) -> Iterator[str]:
    if not rebuilt.is_sealed:
        yield "The round was cleared before every partition of the bids topic had been read to its deadline."
    if trail.summaries[0].bidders != len(trail.awards):
        yield f"The result counts {trail.summaries[0].bidders:,} awards, but there are {len(trail.awards):,}."
    for award in trail.awards:
        if award.bid_id != (live := rebuilt.bid_ids.get(award.bidder_id, award.bid_id)):
            yield (
                f"The award of {quoted(award.bidder_id)} names the bid {quoted(award.bid_id)}, "
                f"but the one that counts is {quoted(live)}."
            )
