"""The steps that load sources, and the one that settles the working CRS between them."""

from collections.abc import Sequence
from dataclasses import replace

from flows.graph.plan import Plan
from flows.graph.steps import LoadStep, Outcome, Step
from flows.study.blocks import AnalysisBlock, Study
from storage.fetching.files import File
from storage.fetching.partial import partial_notes
from storage.ingest.load import Surroundings, load_source
from storage.parsing.published import Published
from storage.warehouse import Warehouse
from storage.warehouse.crs import WorkingCrs, in_metres, parse_crs

_ANCHOR_KINDS = ("areas", "zones", "parcels", "permits", "sales", "features")


def anchor_of(study: Study[AnalysisBlock]) -> str | None:
    """The source that sets the working CRS, and the extent that other locations must be near."""
    candidates = (
        name
        for kind in _ANCHOR_KINDS
        for name, source in study.sources.items()
        if source.kind == kind and source.path and not source.locate
    )
    return next(candidates, None)


def crs_step(plan: Plan) -> Step:
    """Stands between the anchor and other sources, which reload only if its output changes."""
    anchor, wanted = anchor_of(plan.study), plan.study.crs

    def settle(db: Warehouse, _: Sequence[File]) -> Outcome:
        working = WorkingCrs.of(db)
        if anchor is None and (crs := in_metres(wanted) if wanted else working and working.crs):
            working = WorkingCrs(crs)
            working.store(db)
        output = repr(working) if anchor else repr(wanted)
        return Outcome(parse_crs(working.crs).name if working else "none needed", output=output)

    needs = {"anchor": plan.source(anchor)} if anchor else {}
    return LoadStep(
        name="meta.crs", label="crs", settings={"crs": wanted}, needs=needs, load=settle
    )


def source_step(plan: Plan, name: str) -> Step:
    study = plan.study
    source = study.sources[name]
    is_anchor = name == anchor_of(study)
    by_case = {known.lower(): known for known in study.sources}
    needs = {f"query:{read}": plan.source(by_case.get(read, read)) for read in sorted(source.reads)}
    around = Surroundings(study.crs, is_anchor)
    if not is_anchor:
        needs["crs"] = crs_step(plan)
    if (parcels := _parcels_for(study, name)) and not is_anchor:
        needs["parcels"] = plan.source(parcels, "parcels")
        around = replace(around, parcels=needs["parcels"].table)

    def load(db: Warehouse, files: Sequence[File]) -> Outcome:
        published = Published.of(db, f"source.{name}", source)
        loaded = load_source(db, name, source, files, replace(around, published=published))
        rows = loaded.account
        used = {"crs": loaded.is_spatial, "parcels": loaded.used_parcels}
        return Outcome(
            f"{rows.rows_read:,} rows: {rows.loaded:,} loaded, {rows.filtered:,} filtered, "
            f"{rows.rejected:,} rejected",
            [f"source.{name}"],
            [*loaded.notes, *partial_notes(files, rows.rows_read)],
            unused=[role for role in used if role in needs and not used[role]],
        )

    settings = source.model_dump(mode="json") | ({"working_crs": study.crs} if is_anchor else {})
    path = f"source.{name}"
    return LoadStep(name=path, label=name, table=path, settings=settings, needs=needs, load=load)


def _parcels_for(study: Study[AnalysisBlock], name: str) -> str | None:
    """Where a source of points looks up parcel ids: where it says, or in the only parcels."""
    source = study.sources[name]
    if source.parcels or source.standard.shape != "point":
        return source.parcels
    found = [
        other
        for other, parcels in study.sources.items()
        if parcels.kind == "parcels" and name.lower() not in parcels.reads
    ]
    return found[0] if len(found) == 1 else None
