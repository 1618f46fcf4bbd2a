"""A refresh: see what has changed, run that on a copy of the warehouse, and publish the copy."""

from collections.abc import Sequence

from flows.run.outcome import Refresh
from flows.run.stages import carry_out, conclude, find_work
from flows.study.file import AnyPath
from storage.common.errors import InputError


def refresh(
    study: AnyPath,
    *,
    direct: bool = False,
    only: str | Sequence[str] = (),
    force: bool = False,
    report: bool = True,
    dask: str | None = None,
) -> Refresh:
    """Bring a study's warehouse up to date with the study file and its data.

    Only the steps whose settings or data have changed are run.

    Parameters
    ----------
    study : str or path
        A study file, or a folder with a `study.toml`.
    direct : bool
        Whether to run the steps with no Prefect server, which starts sooner.
    only : str or list of str
        The analyses, policies or sources to refresh, with all that they need. By default,
        everything.
    force : bool
        Whether to rerun unchanged steps too.
    report : bool
        Whether to write `report.html` beside the warehouse.
    dask : str, optional
        The address of a Dask scheduler on which to solve the analyses.

    Returns
    -------
    Refresh
        What ran, with each verdict and forecast in words.

    Raises
    ------
    InputError
        If the study or a source is wrong. Nothing is published.
    RefreshError
        If an analysis fails. The others are published first.

    Examples
    --------
    >>> import pathlib, tempfile, lotline
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> _ = (folder / "lots.csv").write_text("lot,homes\\na,2\\nb,4\\n")
    >>> _ = (folder / "study.toml").write_text(
    ...     'name = "town"\\nsources.lots = { kind = "table", path = "lots.csv" }'
    ... )
    >>> lotline.check(folder)
    {}
    >>> lotline.refresh(folder, direct=True, report=False).run_id
    1
    >>> with lotline.connect(folder) as warehouse:
    ...     warehouse.sql("SELECT sum(homes) FROM source.lots").fetchone()
    (6,)
    >>> lotline.export(folder, "source.lots", folder / "copy.csv").name
    'copy.csv'
    """
    if direct and dask:
        raise InputError("Dask is reached through Prefect. Drop either --direct or --dask.")
    found = find_work(study, [only] if isinstance(only, str) else only, force)
    if isinstance(found, Refresh):
        return conclude(found, report)
    if direct or not found.has_steps_to_run:
        from flows.run.runners import DirectRunner

        return conclude(carry_out(found, DirectRunner()), report)
    from flows.orchestration.launch import run_as_flow

    return run_as_flow(found, report, dask)
