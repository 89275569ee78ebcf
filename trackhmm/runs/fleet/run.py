"""`fit` and `label` on a cluster."""

import operator
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path

from trackhmm.atomic import check_destination, remove_drafts
from trackhmm.behaviour import storage
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.study import fit_study, rules_of, tally_part
from trackhmm.behaviour.summary import Summary
from trackhmm.errors import InputError
from trackhmm.ingest.other_columns import missing_column
from trackhmm.ingest.reading import list_files
from trackhmm.ingest.records import SourceNote
from trackhmm.output.exports import check_format
from trackhmm.runs.fleet.cluster import Cluster
from trackhmm.runs.fleet.delivery import deliver, label_part, plan_deliveries
from trackhmm.runs.fleet.parts import OnCluster, lay_out
from trackhmm.runs.fleet.spill import Spill, holds_no_track, spill_file, with_study_names
from trackhmm.runs.fleet.workspace import Workspace
from trackhmm.runs.requests import Request

_WORK_FOLDER = ".trackhmm-unfinished"


@dataclass(frozen=True)
class _Fleet:
    study: OnCluster
    spills: list[Spill]
    notes: list[SourceNote]
    failures: list[str]


def fit(request: Request, output: Path, cluster: Cluster) -> tuple[Summary, list[str]]:
    """Fit a model and save it. Also returns why each unreadable file was left out."""
    storage.check_name(output)
    request.check_outputs(output)
    fleet = _read(request, output.with_name(f"{_WORK_FOLDER}-{output.name}"), cluster)
    fitted = _fit(fleet.study, request)
    tallies = fleet.study.each(partial(tally_part, fitted=fitted))
    storage.save(fitted, output)
    fleet.study.workspace.close()
    return Summary(fleet.notes, fitted.rules, reduce(operator.add, tallies), fitted), fleet.failures


def label(request: Request, output: Path, cluster: Cluster) -> tuple[Summary, list[str]]:
    """Write a labelled file in the folder `output` for each input; failures are as for `fit`."""
    _check_folder(output, request)
    fleet = _read(request, output / _WORK_FOLDER, cluster)
    study, workspace = fleet.study, fleet.study.workspace
    fitted = request.saved or _fit(study, request)
    rules = rules_of(study, request.options, fitted) if request.saved else fitted.rules

    labeller = request.labeller(fitted)
    work = partial(
        label_part, workspace=workspace, columns=study.columns, rules=rules, labeller=labeller
    )
    tallies = cluster.map(work, study.layouts, "Labelling")
    deliveries = plan_deliveries(fleet.spills, study.layouts, tallies, output.resolve())
    write = partial(
        deliver, workspace=workspace, options=request.options, crs=rules.crs, names=fitted.names
    )
    cluster.map(write, deliveries, "Writing")
    remove_drafts(output)
    workspace.close()
    return Summary(fleet.notes, rules, reduce(operator.add, tallies), fitted), fleet.failures


def _check_folder(output: Path, request: Request) -> None:
    if str(output) == "-" or output.is_file():
        raise InputError(
            f"On a cluster each input gets its own output, so '{output}' must be a folder."
        )
    if output.suffix:
        check_format(output)
    if not output.exists():
        check_destination(output)
    for source in request.files:
        inside = output.resolve().is_relative_to(source.resolve())
        if inside or source.resolve().is_relative_to(output.resolve()):
            raise InputError(
                f"The output folder {output} overlaps the input {source}, so results could "
                "replace tracks or be read as tracks. Choose a folder beside the input."
            )


def _read(request: Request, home: Path, cluster: Cluster) -> _Fleet:
    """Spill every file that can be read, and lay out the parts."""
    skipped: list[Path] = []
    files = list(
        dict.fromkeys(path.absolute() for path in list_files(request.files, skipped.append))
    )
    stamped = [path for path in (*files, request.model_file) if path and path.exists()]
    names = request.saved.names if request.saved else ()
    workspace = Workspace.open(
        home, stamped, repr((request.options, request.settings, request.viterbi, names))
    )
    settings = request.settings
    if request.saved:
        settings = replace(request.saved.settings, known=settings.known)
    columns = [
        name for name in (*settings.column_streams, *settings.text_columns) if name != "track"
    ]

    work = partial(spill_file, workspace=workspace, options=request.options, columns=columns)
    outcomes = cluster.map(work, list(enumerate(files)), "Reading files")
    spills = with_study_names([outcome for outcome in outcomes if isinstance(outcome, Spill)])
    errors = [outcome for outcome in outcomes if isinstance(outcome, InputError)]
    if not spills:
        workspace.close()
        raise errors[0]
    present = dict.fromkeys(name for spill in spills for name in spill.columns)
    for name in columns:
        if name not in present:
            raise missing_column(name, present)

    notes: list[SourceNote] = [note for spill in spills for note in spill.notes]
    remarks = [f"Left out {error}" for error in errors if holds_no_track(error)]
    if skipped:
        remarks.append(
            f"{len(skipped):,} files not named like tracks were skipped, such as {skipped[0].name}."
        )
    notes[0] = replace(notes[0], warnings=(*notes[0].warnings, *remarks))
    failures = [str(error) for error in errors if not holds_no_track(error)]
    return _Fleet(OnCluster(cluster, workspace, lay_out(spills), columns), spills, notes, failures)


def _fit(study: OnCluster, request: Request) -> Fitted:
    path = study.workspace.folder / "model.nc"
    if not path.exists():
        storage.save(fit_study(study, request.options, request.settings), path)
    return storage.load(path)
