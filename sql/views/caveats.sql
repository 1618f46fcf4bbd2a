-- All that bears on how far the current results can be trusted, the gravest first.
-- kind: 'stale' results, a 'warning', source rows 'rejected', or loaded rows 'excluded' by an analysis.
-- step: The source, table or analysis that it concerns.
-- spec: The spec that it concerns, if only one.
-- message: The warning, or the reason.
-- count: How many were rejected or excluded.

FROM (
    SELECT 'stale' AS kind, 'analysis.' || analysis AS step, NULL::VARCHAR AS spec,
        reason AS message, NULL::BIGINT AS count
    FROM meta.analyses WHERE stale
    UNION ALL
    SELECT 'warning', step, spec, message, NULL FROM meta.notes WHERE level = 'warning'
    UNION ALL
    SELECT 'rejected', 'source.' || source, NULL, reason, count(*) FROM meta.rejects GROUP BY source, reason
    UNION ALL
    SELECT 'excluded', 'analysis.' || analysis, spec, reason, count FROM meta.exclusions
)
ORDER BY list_position(['stale', 'warning', 'rejected', 'excluded'], kind), step, spec, count DESC, message
