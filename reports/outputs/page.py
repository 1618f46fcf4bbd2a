"""The report: one HTML file that needs nothing else."""

import logging
from pathlib import Path

from reports.kit import gazetteer
from reports.kit.blocks import Table
from reports.kit.stored import presentation, stored_analyses
from reports.outputs.caveats import caveats
from reports.outputs.chapters import chapter_of
from reports.outputs.credits import source_credits
from reports.outputs.display import macro, templates
from reports.outputs.exhibits import Exhibits
from reports.outputs.identity import identity
from reports.outputs.scripts import map_scripts, security_policy
from storage.common.atomic import replacing
from storage.warehouse import Warehouse
from storage.warehouse.crs import WorkingCrs, parse_crs
from storage.warehouse.meta import NOTES, RUNS, SOURCES
from storage.warehouse.publishing import published


def write_report(warehouse: Path, target: Path, exhibits: Exhibits | None = None) -> Path:
    with published(warehouse, spatial=True) as db:
        page = render(db, exhibits)
        for fault in gazetteer.faults(db):
            logging.getLogger("lotline").warning(fault)
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8")
    return target


def render(db: Warehouse, exhibits: Exhibits | None = None) -> str:
    """The page. Any `exhibits` are given its figures and tables."""
    warnings, sources, working = caveats(db), _sources(db), WorkingCrs.of(db)
    credits, entries, sections, has_maps = source_credits(db), [], [], False
    # One at a time, for a drawn figure holds megabytes.
    for number, stored in enumerate(stored_analyses(db), 1):
        chapter = chapter_of(stored, warnings)
        entries.append(macro("parts.html", "entry")(chapter, number))
        own = [credit for credit in credits if stored.name in credit.analyses]
        sections.append(macro("parts.html", "section")(chapter, number, own))
        has_maps |= any(getattr(block, "zoomable", None) for block in chapter.exhibits)
        if exhibits:
            exhibits.add(stored.name, chapter.exhibits, is_stale=bool(stored.stale_because))
    if exhibits and len(sources.frame):
        exhibits.add("data", [sources])
    scripts = map_scripts() if has_maps else []
    page = templates().get_template("report.html")
    return page.render(
        run=db.frame(f"FROM {RUNS.path} ORDER BY run_id DESC LIMIT 1").iloc[0],
        identity=identity(db),
        description=db.get_property("description"),
        crs=parse_crs(working.crs).name if working else None,
        entries=entries,
        sections=sections,
        sources=sources,
        credits=credits,
        scripts=scripts,
        security_policy=security_policy(scripts, presentation(db).maps.streets.tiles),
        warnings=[caveat for caveat in warnings if caveat.home is None],
        notes=db.rows(
            f"SELECT string_agg(step, ', ' ORDER BY step), message FROM {NOTES.path} "
            "WHERE level = 'info' AND NOT prefix(step, 'analysis.') "
            "GROUP BY message ORDER BY min(step), min(rowid)"
        ),
    )


def _sources(db: Warehouse) -> Table:
    rows = db.frame(
        f"""
        SELECT source AS "Source", kind AS "Kind", rows_read AS "Rows", loaded AS "Loaded",
            filtered AS "Filtered", rejected AS "Rejected", repaired AS "Repaired"
        FROM {SOURCES.path} ORDER BY source
        """
    )
    caption = "The sources. Every row is loaded, filtered out by the study, or rejected."
    return Table.of(rows, caption, most=len(rows), name="sources")
