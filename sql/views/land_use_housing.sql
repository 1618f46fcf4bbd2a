-- Housing demand, rents and prices over time, as in table 2 of Zhang and Kockelman.
-- needs: results.land_use_stocks
-- measure: households, rent (the mean over let floorspace) or asset_price (over all floorspace).
-- value: In the whole region. Rents and prices are per square metre.
-- change: The value over that of the previous period, less 1.

WITH types AS (
    SELECT analysis, spec, building, period, step, a.stale,
        sum(households) AS households,
        weighted_avg(rent, occupancy * floorspace_m2) AS rent,
        weighted_avg(asset_price, floorspace_m2) AS asset_price
    FROM results.land_use_stocks JOIN meta.analyses a USING (run_id, analysis)
    WHERE is_housing AND floorspace_m2 > 0
    GROUP BY ALL
)
SELECT analysis, spec, measure, building, period, step, value,
    value / lag(value) OVER (PARTITION BY analysis, spec, measure, building ORDER BY step) - 1
        AS change,
    stale
FROM types UNPIVOT (value FOR measure IN (households, rent, asset_price))
ORDER BY analysis, spec, measure, building, step
