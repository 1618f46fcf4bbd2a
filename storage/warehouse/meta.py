"""The records that every warehouse keeps in `meta`."""

from storage.common.findings import SPEC
from storage.common.tables import ANALYSIS, RUN_ID, Column, Table

_SOURCE = Column("source", "VARCHAR", "The source's name in the study file.")
_STEP = Column("step", "VARCHAR", "The step, named after the table or analysis that it makes.")
_FINGERPRINT = Column(
    "fingerprint", "VARCHAR", "Hash of the step's settings, files, upstream steps and code."
)


PROPERTIES = Table(
    "meta",
    "properties",
    "Facts about the whole warehouse, such as format_version and crs.",
    (Column("key", "VARCHAR", "The fact's name."), Column("value", "VARCHAR", "Its value.")),
)
RUNS = Table(
    "meta",
    "runs",
    "One row for each published refresh.",
    (
        Column("run_id", "INTEGER", "The refresh's number, from 1."),
        Column("study", "VARCHAR", "The study's name."),
        Column("started_at", "TIMESTAMP", "When it began, in UTC."),
        Column("finished_at", "TIMESTAMP", "When its last step ended, in UTC."),
        Column("status", "VARCHAR", "'ok', or 'partial' if a step failed."),
        Column("runner", "VARCHAR", "What ran the steps: direct, prefect or dask."),
        Column("lotline_version", "VARCHAR", "The version that ran."),
        Column("study_file", "VARCHAR", "The study file's text."),
    ),
)
STEPS = Table(
    "meta",
    "steps",
    "What each refresh did with each step.",
    (
        RUN_ID,
        _STEP,
        Column("status", "VARCHAR", "ran, skipped, failed, or blocked by a failure upstream."),
        _FINGERPRINT,
        Column("settings", "JSON", "The step's settings, with defaults filled in."),
        Column("needs", "JSON", "The steps that it reads, by role."),
        Column("seconds", "DOUBLE", "How long it took."),
        Column("message", "VARCHAR", "What it made, or why it failed."),
    ),
)
STATE = Table(
    "meta",
    "state",
    "The last successful run of each step in the study.",
    (
        RUN_ID,
        _STEP,
        _FINGERPRINT,
        Column("output", "VARCHAR", "What later steps' fingerprints see of this one."),
        Column("unused", "VARCHAR[]", "Roles among its needs that it did not read."),
        Column("tables", "VARCHAR[]", "The source and derived tables that it wrote."),
    ),
)
ANALYSES = Table(
    "meta",
    "analyses",
    "The study's analyses, and the run that holds the current results of each.",
    (
        ANALYSIS,
        Column("method", "VARCHAR", "Its method."),
        Column("run_id", "INTEGER", "The run of its current results; NULL if it has none."),
        Column("stale", "BOOLEAN", "Whether the study or its data have changed since that run."),
        Column("reason", "VARCHAR", "Why it is stale."),
        Column("position", "INTEGER", "Its place in the study file."),
    ),
)
HEADLINE_TERMS = Table(
    "meta",
    "headline_terms",
    "The estimates that each of the study's methods leads with, in the view headlines.",
    (
        Column("method", "VARCHAR", "The method."),
        Column("terms", "VARCHAR[]", "The terms that answer its question."),
        Column("specs", "VARCHAR", "A regular expression for the specs that are shown."),
        Column("at_step", "INTEGER", "A path is shown at the step nearest to this, or at its end."),
        Column("is_claim", "BOOLEAN", "Whether no other term may lead in place of these."),
        Column("stand_in", "VARCHAR", "The term that leads a claim if these were not estimated."),
    ),
)
FILES = Table(
    "meta",
    "files",
    "The files behind each source, at each refresh.",
    (
        RUN_ID,
        _SOURCE,
        Column("path", "VARCHAR", "The file, relative to the study file."),
        Column("sha256", "VARCHAR", "Hash of its content."),
        Column("size_bytes", "BIGINT", "Its size."),
        Column("signature", "VARCHAR", "Inode, size and times; while they hold, so does the hash."),
    ),
)
SOURCES = Table(
    "meta",
    "sources",
    "Where each source's rows went: rows_read = loaded + filtered + rejected.",
    (
        RUN_ID,
        _SOURCE,
        Column("kind", "VARCHAR", "Its kind."),
        Column("rows_read", "BIGINT", "Rows under the header, blank ones apart; cells if `wide`."),
        Column("loaded", "BIGINT", "Rows that reached the table."),
        Column("filtered", "BIGINT", "Rows left out by `where`, footers, and empty `wide` cells."),
        Column("rejected", "BIGINT", "Rows in meta.rejects."),
        Column("repaired", "BIGINT", "Loaded rows whose polygon was invalid or axes were swapped."),
        Column("merged", "BIGINT", "Loaded rows whose shape or figures joined an earlier row."),
    ),
)
WRITTEN = Table(
    "meta",
    "written_columns",
    "How each source's own columns were written, where their files held them as text.",
    (
        RUN_ID,
        _SOURCE,
        Column("column_name", "VARCHAR", "The column's name in the source's table."),
        Column(
            "origin",
            "VARCHAR",
            "'untyped' text, text 'declared' by its file or 'listed' in `text`, or 'native'.",
        ),
        Column("is_verbatim", "BOOLEAN", "Whether its values, cast to text, read as written."),
        Column("decimal", "VARCHAR", "Its decimal mark, where its values do not show it."),
        Column("date_order", "VARCHAR", "Its order of day and month, where they do not show it."),
        Column("timezone", "VARCHAR", "The source's `timezone`."),
        Column("fiscal_year_start", "INTEGER", "The source's `fiscal_year_start`."),
    ),
)
REJECTS = Table(
    "meta",
    "rejects",
    "The rows of the current sources that could not be loaded.",
    (
        RUN_ID,
        _SOURCE,
        Column("file", "VARCHAR", "The file that holds the row."),
        Column("row", "BIGINT", "Its number under that file's header, blank rows apart."),
        Column("reason", "VARCHAR", "What is wrong with it."),
        Column("original", "JSON", "Its values as read."),
    ),
)
EXCLUSIONS = Table(
    "meta",
    "exclusions",
    "Loaded rows that the current results leave out, by reason.",
    (
        RUN_ID,
        ANALYSIS,
        SPEC,
        Column("reason", "VARCHAR", "Why they are left out."),
        Column("count", "BIGINT", "How many."),
    ),
)
NOTES = Table(
    "meta",
    "notes",
    "Warnings and remarks on the current tables and results.",
    (
        RUN_ID,
        _STEP,
        Column("spec", "VARCHAR", "The spec that it concerns, if only one."),
        Column("level", "VARCHAR", "'warning' if it bears on the results, else 'info'."),
        Column("message", "VARCHAR", "The note."),
    ),
)

META_TABLES = (
    PROPERTIES,
    RUNS,
    STEPS,
    STATE,
    ANALYSES,
    HEADLINE_TERMS,
    FILES,
    SOURCES,
    WRITTEN,
    REJECTS,
    EXCLUSIONS,
    NOTES,
)
