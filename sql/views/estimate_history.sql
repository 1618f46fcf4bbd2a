-- The estimates as they stood after each run, whether that run computed them or found them unchanged.
-- as_of_run: The run after which they stood.
-- as_of: When that run ended, in UTC.
-- run_id: The run that computed them.

WITH spans AS (
    SELECT step, max(run_id) AS last_run FROM meta.steps WHERE prefix(step, 'analysis.') GROUP BY step
),
standing AS (
    SELECT r.run_id AS as_of_run, r.finished_at AS as_of, substr(s.step, 10) AS analysis,
        max(s.run_id) AS run_id
    FROM meta.runs r
    JOIN meta.steps s ON s.run_id <= r.run_id AND s.status = 'ran'
    JOIN spans USING (step)
    WHERE r.run_id <= spans.last_run OR substr(s.step, 10) IN (SELECT analysis FROM meta.analyses)
    GROUP BY ALL
)
SELECT as_of_run, as_of, analysis, spec, term, period, step, estimate, std_error, ci_low, ci_high,
    p_value, n_obs, run_id
FROM standing JOIN results.estimates USING (run_id, analysis)
