-- How each estimate moved when its analysis was computed again. For any two runs, see estimate_history.
-- previous_run_id: The last run before it that computed the analysis, of those that are kept.
-- run_id: The run that computed it again.
-- status: 'changed', 'same', 'added' or 'removed'.
-- previous: The earlier estimate.
-- estimate: The later estimate.
-- change: estimate less previous.
-- change_in_std_errors: The change, over the earlier standard error.
-- previous_n_obs: Observations behind the earlier estimate.
-- is_latest: Whether the later estimate is the current one.

WITH pairs AS (
    SELECT analysis, run_id, lag(run_id) OVER (PARTITION BY analysis ORDER BY run_id) AS previous_run_id
    FROM (SELECT DISTINCT analysis, run_id FROM results.estimates)
    QUALIFY previous_run_id IS NOT NULL
),
sides AS (
    SELECT p.*, e.* EXCLUDE (run_id, analysis), e.run_id = p.run_id AS is_later
    FROM pairs p JOIN results.estimates e
        ON e.analysis = p.analysis AND e.run_id IN (p.run_id, p.previous_run_id)
),
matched AS (
    SELECT previous_run_id, run_id, analysis, spec, term, period, step,
        bool_and(is_later) AS is_added, NOT bool_or(is_later) AS is_removed,
        any_value(estimate) FILTER (NOT is_later) AS previous,
        any_value(estimate) FILTER (is_later) AS estimate,
        any_value(std_error) FILTER (NOT is_later) AS previous_std_error,
        any_value(n_obs) FILTER (NOT is_later) AS previous_n_obs,
        any_value(n_obs) FILTER (is_later) AS n_obs
    FROM sides GROUP BY ALL
)
SELECT previous_run_id, run_id, analysis, spec, term, period, step,
    CASE
        WHEN is_added THEN 'added'
        WHEN is_removed THEN 'removed'
        -- Sums taken in another order differ in their last digits.
        WHEN estimate IS NOT DISTINCT FROM previous
            OR abs(estimate - previous) < 1e-10 * abs(previous) THEN 'same'
        ELSE 'changed'
    END AS status,
    previous, estimate, estimate - previous AS change,
    (estimate - previous) / nullif(previous_std_error, 0) AS change_in_std_errors,
    previous_n_obs, n_obs, a.analysis IS NOT NULL AS is_latest
FROM matched LEFT JOIN meta.analyses a USING (run_id, analysis)
ORDER BY run_id, analysis, spec, term, step, period
