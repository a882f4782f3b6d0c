"""`run`: a study file, checked whole, done in a scratch folder and then moved into place."""

import shutil
from pathlib import Path

from geo_rail.errors import GeoRailError, Problems, YardListError
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.study.file import Study, read_study
from geo_rail.study.index import INDEX, write_index
from geo_rail.study.mistakes import find_mistakes
from geo_rail.study.steps import StudyRun

_STOPPED = "run, stopped"
"""In a folder's record, the name under which a stopped run's review is kept."""


def run_study(study: PathLike, output: PathLike, *, overwrite: bool = False) -> Written:
    """Run a study file: totals, yard decisions, allocation, `check`, maps, appendix and exports.

    All of the file's mistakes are reported before any work starts. A run that fails leaves an
    earlier one's output whole; if a yard stopped it, it leaves the page to review the yards on.

    Parameters
    ----------
    study : path
        A TOML file, as `geo-rail init` writes. Its paths are relative to it.
    output : path
        A folder. With several years or scenarios, each has a folder of its own in it.
    overwrite : bool, default False
        Whether to replace earlier output.

    Returns
    -------
    Written
        Its first file is the index page. Its findings have a `year` and a `scenario`, which are
        blank for a finding that is the same in all.

    Raises
    ------
    GeoRailError
        Listing the study file's mistakes, or naming the step that failed and why.

    Examples
    --------
    >>> geo_rail.run_study("study.toml", "study").files[0].name
    'index.html'
    """
    plan = checked_study(Path(study))
    folder = outputs.check_folder(output, overwrite, [INDEX])
    inputs = [plan.path, *plan.inputs.values()]
    with staging.staged_folder(folder, overwrite, inputs, "run") as stage:
        written = carry_out(plan, stage, folder)
        is_in_folder = (folder / "study.toml").resolve() == plan.path.resolve()
        if not is_in_folder:
            shutil.copyfile(plan.path, stage / "study.toml")
        staging.discard(folder, _STOPPED, inputs)
    return written


def checked_study(path: Path) -> Study:
    problems = Problems(str(path))
    study = read_study(path, problems)
    find_mistakes(study, problems)
    problems.raise_if_any()
    return study


def carry_out(study: Study, stage: Path, folder: Path) -> Written:
    """Do the steps in `stage`, speaking of its files as they will be once they are in `folder`."""
    run = StudyRun(study, stage)
    try:
        run.do_all()
    except GeoRailError as error:
        step = run.doing
        cause = str(error)
        is_about_yards = isinstance(error, YardListError) or run.has_yard_errors
        page = _leave_review(run, folder) if is_about_yards else None
        if page:
            cause = (
                f"{cause.removesuffix(YardListError.ADVICE).rstrip()}\n"
                f"Open {page} to review the yards. Correct the list; or save your decisions "
                "there, and name that file as decisions under [apply-decisions]."
            )
        cause = cause.replace(str(stage), str(folder))
        raise GeoRailError(f"{study.path}, {step}: {cause}") from None

    findings = run.teller.frame()
    findings["message"] = findings["message"].str.replace(str(stage), str(folder), regex=False)
    write_index(study, run.results, run.made, findings, stage)
    names = dict.fromkeys([INDEX, *(made.name for made in run.made)])
    return Written([folder / name for name in names], findings)


def _leave_review(run: StudyRun, folder: Path) -> Path | None:
    """Save the review of a run that has stopped, beside any earlier output. Return its page."""
    try:
        review = run.review_folder()
    except GeoRailError:  # the list cannot be read at all, which the first error says
        return None
    inputs = [run.study.path, *run.study.inputs.values()]
    staging.discard(folder, _STOPPED, inputs)
    name = review.relative_to(run.stage)
    while (folder / name / "review.html").exists():
        name = name.with_name(f"{name.name}_new") if name.name else Path("qa_new")
    with staging.staged_folder(folder, False, inputs, _STOPPED) as stage:
        for file in staging.read_record(review)["qa-yards"]:
            (stage / name / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(review / file, stage / name / file)
    return folder / name / "review.html"
