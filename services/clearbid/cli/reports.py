"""The report of `clearbid audit` or `verify`, and the exit code that goes with it."""

from clearbid.audit.report import Report
from clearbid.cli.text import printable

EXIT_CODES = {"confirmed": 0, "contradicted": 1, "inconclusive": 3}
EPILOG = "Exits with 0 if the result is confirmed, 1 if it is wrong, 2 for bad input, and 3 if that cannot be told."


def print_report(report: Report, as_json: bool) -> int:
    if as_json:
        print(report.model_dump_json(indent=2, ensure_ascii=True))
    else:
        print(report.verdict)
        for title, sentences in ("Wrong", report.problems), ("Proven", report.proven), ("Not proven", report.unproven):
            if sentences:
                print(f"\n{title}:", *(f"  - {printable(sentence)}" for sentence in sentences), sep="\n")
    return EXIT_CODES[report.verdict]
