-- The few estimates that answer each analysis's question. A path is shown at its last step.
-- warnings: How many warnings the analysis has; see the view caveats.

-- A method that is not listed leads with the first term that it stores, under that row's spec.
WITH chosen (method, spec_pattern, terms) AS (
    VALUES
        ('permit_event_study', 'main', ['net_units'])
),
stored AS (
    SELECT e.*, e.rowid AS stored_at, a.method, a.stale, a.position
    FROM results.estimates e JOIN meta.analyses a USING (run_id, analysis)
),
listed AS (
    SELECT s.*
    FROM stored s JOIN chosen c USING (method)
    WHERE list_contains(c.terms, s.term) AND regexp_full_match(s.spec, c.spec_pattern)
),
unlisted AS (
    FROM stored ANTI JOIN listed USING (analysis)
    WINDOW in_order AS (PARTITION BY analysis ORDER BY stored_at)
    QUALIFY term = first_value(term) OVER in_order AND spec = first_value(spec) OVER in_order
)
SELECT analysis, method, spec, term, period, step, estimate, std_error, ci_low, ci_high, p_value,
    n_obs,
    (
        SELECT count(*) FROM meta.notes n
        WHERE n.step = 'analysis.' || h.analysis AND n.level = 'warning'
    ) AS warnings,
    stale, run_id
FROM (FROM listed UNION ALL FROM unlisted) h
QUALIFY row_number() OVER (
    PARTITION BY analysis, spec, term
    ORDER BY period IS NULL AND step IS NULL DESC, step DESC, period DESC
) = 1
ORDER BY position, stored_at
