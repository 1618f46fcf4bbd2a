-- Each ring under one land-use scenario against another, as in table 1 of Zhang and Kockelman.
-- needs: results.land_use_places, results.land_use_pairs
-- measure: households, jobs, mix (the mean over zones) or job_housing_ratio (of the ring's totals).
-- value: Under the scenario.
-- value_against: Under the one that it is compared with.
-- change: The first over the second, less 1.

WITH rings AS (
    SELECT analysis, spec, ring, period, step, a.stale,
        sum(households) AS households, sum(jobs) AS jobs, avg(mix) AS mix,
        sum(jobs) / nullif(sum(households), 0) AS job_housing_ratio
    FROM results.land_use_places JOIN meta.analyses a USING (run_id, analysis)
    GROUP BY ALL
), measures AS (
    FROM rings UNPIVOT (value FOR measure IN (households, jobs, mix, job_housing_ratio))
)
SELECT p.analysis, p.spec, p.against, m.ring, m.measure, m.period, m.step, m.value,
    o.value AS value_against, m.value / nullif(o.value, 0) - 1 AS change, m.stale
FROM results.land_use_pairs p
JOIN meta.analyses USING (run_id, analysis)
JOIN measures m ON (m.analysis, m.spec) = (p.analysis, p.spec)
JOIN measures o
    ON (o.analysis, o.spec, o.ring, o.measure, o.step)
    = (p.analysis, p.against, m.ring, m.measure, m.step)
ORDER BY p.analysis, p.spec, p.against, m.ring, m.measure, m.step
