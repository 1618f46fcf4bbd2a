-- Housing under one land-use scenario against another, as in table 3 of Zhang and Kockelman.
-- needs: results.land_use_stocks, results.land_use_pairs
-- measure: households, rent or asset_price, as in land_use_housing.
-- value: Under the scenario.
-- value_against: Under the one that it is compared with.
-- change: The first over the second, less 1.

SELECT p.analysis, p.spec, p.against, m.measure, m.building, m.period, m.step, m.value,
    o.value AS value_against, m.value / nullif(o.value, 0) - 1 AS change, m.stale
FROM results.land_use_pairs p
JOIN meta.analyses USING (run_id, analysis)
JOIN main.land_use_housing m ON (m.analysis, m.spec) = (p.analysis, p.spec)
JOIN main.land_use_housing o
    ON (o.analysis, o.spec, o.measure, o.building, o.step)
    = (p.analysis, p.against, m.measure, m.building, m.step)
ORDER BY p.analysis, p.spec, p.against, m.measure, m.building, m.step
