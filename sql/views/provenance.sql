-- What gave each analysis's results, run by run: every step that it rests on, with its settings and files.
-- needs: meta.runs, meta.steps, meta.files
-- run_id: The run that computed the results. Join to estimates on run_id and analysis.
-- is_current: Whether these are the analysis's current results.
-- step: The analysis itself, or a source, table or other analysis that it rests on.
-- depth: How many steps upstream that lies; 0 for the analysis itself.
-- path: A file of the source, relative to the study file; NULL for other steps.
-- finished_at: When the run ended, in UTC.

WITH RECURSIVE edges AS (
    SELECT run_id, step, unnest(json_extract_string(needs, '$.*')) AS need FROM meta.steps
),
upstream (run_id, analysis, step, depth) AS (
    SELECT run_id, analysis, 'analysis.' || analysis, 0 FROM results.estimates
    UNION
    SELECT run_id, analysis, need, depth + 1 FROM upstream JOIN edges USING (run_id, step)
),
nearest AS (
    SELECT run_id, analysis, step, min(depth) AS depth FROM upstream GROUP BY ALL
)
SELECT n.run_id, n.analysis, a.analysis IS NOT NULL AS is_current, n.step, n.depth, s.settings,
    f.path, f.sha256, f.size_bytes, s.fingerprint, r.lotline_version, r.finished_at
FROM nearest n
JOIN meta.steps s ON s.run_id = n.run_id AND s.step = n.step
JOIN meta.runs r ON r.run_id = n.run_id
LEFT JOIN meta.files f ON f.run_id = n.run_id AND 'source.' || f.source = n.step
LEFT JOIN meta.analyses a ON a.run_id = n.run_id AND a.analysis = n.analysis
ORDER BY n.run_id, n.analysis, n.depth, n.step, f.path
