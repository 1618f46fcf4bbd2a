-- The few estimates that answer each analysis's question. Each method's page explains its terms.
-- verdict: The analysis's verdict, if it has one. Quote that, not these intervals, which take areas to be independent.
-- sentence: The verdict in words; see the view verdicts.
-- answer: The verdict in at most two plain sentences.
-- reason: Why the verdict is unclear, if it is; see the view verdicts.
-- is_declined: Whether the verdict declines to quote this estimate, so that it is no finding.
-- declined_because: Why it does.
-- warnings: How many warnings the analysis has, with those of the steps that it rests on; see the view caveats.

-- Each method states its terms in meta.headline_terms. One that states none leads with the first
-- estimate that it stores. One that makes a claim never leads with some other coefficient: with none
-- of its terms, it shows the one that stands in for them, or else the first of them with no figures.
WITH RECURSIVE candidates AS (
    SELECT e.*, e.rowid AS stored_at
    FROM results.estimates e
    JOIN meta.analyses a USING (run_id, analysis)
    LEFT JOIN meta.headline_terms c USING (method)
    WHERE c.is_claim IS NOT TRUE OR list_contains(c.terms, e.term) OR e.term = c.stand_in
),
blanks AS (
    SELECT run_id, analysis, 'main' AS spec, terms[1] AS term, 0 AS stored_at
    FROM meta.analyses
    JOIN meta.headline_terms USING (method)
    SEMI JOIN results.estimates USING (run_id, analysis)
    ANTI JOIN candidates USING (run_id, analysis)
),
stored AS (
    SELECT e.*, a.method, a.stale, a.position, c.at_step,
        list_contains(c.terms, e.term) IS TRUE AS is_chosen_term,
        regexp_full_match(e.spec, c.specs) IS TRUE AS is_chosen_spec
    FROM (FROM candidates UNION ALL BY NAME FROM blanks) e
    JOIN meta.analyses a USING (run_id, analysis)
    LEFT JOIN meta.headline_terms c ON c.method = a.method
),
upstream (run_id, analysis, step) AS (
    SELECT run_id, analysis, 'analysis.' || analysis FROM meta.analyses
    UNION
    SELECT run_id, analysis, unnest(json_extract_string(needs, '$.*'))
    FROM upstream JOIN meta.steps USING (run_id, step)
),
foremost AS (
    FROM stored
    WINDOW by_claim AS (
        PARTITION BY analysis ORDER BY is_chosen_term DESC, is_chosen_spec DESC, stored_at
    )
    QUALIFY (is_chosen_term AND is_chosen_spec)
        OR (spec = first_value(spec) OVER by_claim AND term = first_value(term) OVER by_claim)
)
SELECT analysis, method, spec, term, period, step, estimate, std_error, ci_low, ci_high, p_value,
    n_obs,
    (
        SELECT count(*) FROM upstream u JOIN meta.notes n USING (step)
        WHERE u.analysis = f.analysis AND n.level = 'warning'
    ) AS warnings,
    stale, run_id, verdict, sentence, answer, reason,
    term = 'net_units' AND verdict IS NOT NULL AND net.passed IS NOT TRUE AS is_declined,
    CASE WHEN is_declined THEN coalesce(net.message, 'The verdict gives no such figure.') END
        AS declined_because
FROM foremost f
LEFT JOIN (SELECT run_id, analysis, verdict, sentence, answer, reason FROM results.verdicts)
    USING (run_id, analysis)
LEFT JOIN (SELECT run_id, analysis, passed, message FROM results.checks WHERE "check" = 'Net figure') net
    USING (run_id, analysis)
QUALIFY row_number() OVER (
    PARTITION BY analysis, spec, term
    ORDER BY period IS NULL AND step IS NULL DESC, abs(step - at_step), step DESC, period DESC
) = 1
ORDER BY position, stored_at
