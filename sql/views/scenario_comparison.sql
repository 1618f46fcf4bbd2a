-- Each scenario beside its analysis's baseline: the spec called baseline, or else the first scenario.
-- scenario: The scenario, which is the spec in estimates.
-- estimate: The term's value under the scenario.
-- baseline_scenario: The scenario that it is compared with.
-- baseline: The term's value under that one, in the same period.
-- change: estimate less baseline.
-- change_percent: The change, in percent of the baseline's size; NULL if that is zero.

WITH modelled AS (
    SELECT e.*, e.rowid AS stored_at, a.method, a.stale, a.position
    FROM results.estimates e
    JOIN meta.analyses a USING (run_id, analysis)
    JOIN meta.steps s ON s.run_id = e.run_id AND s.step = 'analysis.' || e.analysis
    WHERE json_exists(s.settings, '$.scenarios')
),
bases AS (
    SELECT analysis, first(spec ORDER BY spec <> 'baseline', stored_at) AS spec
    FROM modelled GROUP BY analysis
)
SELECT m.analysis, m.method, m.term, m.period, m.step, m.spec AS scenario, m.estimate,
    bases.spec AS baseline_scenario, b.estimate AS baseline, m.estimate - b.estimate AS change,
    100 * (m.estimate - b.estimate) / nullif(abs(b.estimate), 0) AS change_percent,
    m.stale, m.run_id
FROM modelled m
JOIN bases ON bases.analysis = m.analysis
LEFT JOIN modelled b
    ON (b.analysis, b.spec, b.term) = (m.analysis, bases.spec, m.term)
    AND b.period IS NOT DISTINCT FROM m.period AND b.step IS NOT DISTINCT FROM m.step
ORDER BY m.position, m.term, m.step, m.period, m.stored_at
