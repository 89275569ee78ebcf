"""Prepare, fit or label tracks in this process."""

from pathlib import Path

from trackhmm.atomic import replacing
from trackhmm.behaviour.labelling import Labeller, label_in_memory
from trackhmm.behaviour.study import InMemory, fit_study, tally_part
from trackhmm.behaviour.summary import Summary
from trackhmm.ingest.reading import read_records
from trackhmm.output.exports import check_format, check_report_format, write_fixes
from trackhmm.progress import stage
from trackhmm.runs.requests import Request


def open_study(request: Request) -> InMemory:
    """Read all the files."""
    with stage("Reading"):
        return InMemory.of(read_records(request.files, request.options))


def prepare(request: Request, output: Path) -> Summary:
    """Write the cleaned tracks."""
    check_format(output)
    request.check_outputs(output)
    table, summary = label_in_memory(open_study(request), request.options, Labeller())
    write_fixes(table, output)
    return summary


def fit(request: Request, output: Path) -> Summary:
    """Fit a model and save it."""
    from trackhmm.behaviour import storage

    storage.check_name(output)
    request.check_outputs(output)
    study = open_study(request)
    with stage("Fitting"):
        fitted = fit_study(study, request.options, request.settings)
    tally = tally_part(study.part, fitted)
    storage.save(fitted, output)
    return Summary(study.part.records.notes, fitted.rules, tally, fitted)


def label(request: Request, output: Path, report: Path | None = None) -> Summary:
    """Write the labelled tracks, fitting a model first unless a saved one was given."""
    check_format(output)
    if report is not None:
        check_report_format(report)
    request.check_outputs(output, report)
    study, fitted, rules = open_study(request), request.saved, None
    if fitted is None:
        with stage("Fitting"):
            fitted = fit_study(study, request.options, request.settings)
        rules = fitted.rules
    with stage("Labelling"):
        table, summary = label_in_memory(study, request.options, request.labeller(fitted), rules)
    del study
    if report is None:
        write_fixes(table, output)
        return summary

    from trackhmm.output.report import render_report

    # The report takes its name last, so that a failure leaves neither file.
    with replacing(report) as draft:
        with stage("Drawing the report"):
            draft.write_text(render_report(table, summary), encoding="utf-8")
        write_fixes(table, output)
    return summary
