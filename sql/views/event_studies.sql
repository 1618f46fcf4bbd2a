-- Current effects by period, for every term that has periods before its reference, ready to plot.
-- phase: 'before', 'reference' or 'after'. The reference is step 0, but in panel_did step -1, or the last before those skipped; synthetic_control has none.
-- excludes_zero: Whether the interval leaves out zero. Before the reference, that suggests a pre-trend.

SELECT analysis, a.method, spec, term, period, step,
    CASE
        WHEN a.method = 'panel_did' AND step < 0 AND n_obs IS NULL THEN 'reference'
        WHEN a.method NOT IN ('panel_did', 'synthetic_control') AND step = 0 THEN 'reference'
        WHEN step < 0 THEN 'before'
        ELSE 'after'
    END AS phase,
    estimate, std_error, ci_low, ci_high, ci_low > 0 OR ci_high < 0 AS excludes_zero,
    p_value, n_obs, a.stale, run_id
FROM results.estimates JOIN meta.analyses a USING (run_id, analysis)
WHERE step IS NOT NULL
QUALIFY min(step) OVER (PARTITION BY analysis, spec, term) < 0
ORDER BY a.position, spec, term, step
