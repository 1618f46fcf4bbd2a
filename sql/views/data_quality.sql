-- Where each source's rows went, and what is most often wrong with them. The view caveats has the detail.
-- needs: meta.sources
-- rejected_share: Rejected rows, over the rows that were not filtered out.
-- commonest_reject: The reason that most rejected rows share.
-- warnings: How many warnings loading it gave.
-- run_id: The run that last loaded it.

SELECT source, kind, rows_read, loaded, filtered, rejected, repaired, merged,
    rejected / nullif(loaded + rejected, 0) AS rejected_share,
    (
        SELECT reason FROM meta.rejects r WHERE r.source = s.source
        GROUP BY reason ORDER BY count(*) DESC, reason LIMIT 1
    ) AS commonest_reject,
    (
        SELECT count(*) FROM meta.notes n WHERE n.step = 'source.' || s.source AND n.level = 'warning'
    ) AS warnings,
    run_id
FROM meta.sources s
ORDER BY source
