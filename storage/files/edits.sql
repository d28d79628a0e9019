-- Show the store as it is after some edits, which delete or rename calls. A file_* table is what the files hold.
-- Readers apply an edited_* macro to a whole table, and `rewriting` to one file at a time. Applying one twice
-- changes nothing, so each view is right however far the rewriting has come.

CREATE TEMP TABLE edits AS FROM file_edits;

-- A deleted call leaves a row without a name. It tells the versions of those of its runs that others rest on.
CREATE MACRO edited_sweeps(source) AS TABLE
WITH joined AS (
    SELECT s.*, e FROM query_table(source) s LEFT JOIN edits e ON s.sweep_id = e.sweep_id AND s.name IS NOT NULL)
SELECT * EXCLUDE (e) REPLACE (
    coalesce(e.name, name) AS name, coalesce(e.parent, parent) AS parent, coalesce(e.details, details) AS details)
FROM joined WHERE e.sweep_id IS NULL OR e.name IS NOT NULL
UNION ALL BY NAME
SELECT 'deleted ' || sweep_id AS id, '{"commits": ' || (details -> 'commits')::TEXT || '}' AS details,
    COLUMNS('^(sweep_id|created|method_versions|method_defaults|instance_ids|place)$')
FROM joined WHERE e.sweep_id IS NOT NULL AND e.name IS NULL;

CREATE TEMP TABLE every_call AS
SELECT sweep_id, name, parent, origin, study_id, problems, instance_ids, created FROM edited_sweeps('file_sweeps')
QUALIFY row_number() OVER (PARTITION BY sweep_id ORDER BY name IS NULL, created DESC) = 1;

CREATE TEMP TABLE kept_calls AS FROM every_call WHERE name IS NOT NULL;
CREATE TEMP TABLE deleted_calls AS FROM every_call WHERE name IS NULL;

CREATE MACRO edited_reuses(source) AS TABLE FROM query_table(source) ANTI JOIN deleted_calls USING (sweep_id);

-- A run of a deleted call passes to the first experiment that rests on it.
CREATE TEMP TABLE heirs AS
SELECT source, stored_at, arg_min(coalesce(parent, name), created) AS name, arg_min(origin, created) AS origin
FROM (SELECT sweep_id, source, unnest(runs) AS stored_at FROM file_reuses WHERE source IN (SELECT sweep_id FROM deleted_calls))
JOIN kept_calls USING (sweep_id) GROUP BY ALL;

CREATE MACRO edited_runs(source) AS TABLE
SELECT r.* REPLACE (coalesce(heir.name, c.parent, c.name, r.sweep) AS sweep, coalesce(heir.origin, r.origin) AS origin)
FROM query_table(source) r LEFT JOIN every_call c USING (sweep_id)
LEFT JOIN heirs heir ON heir.source = r.sweep_id AND heir.stored_at = r.created
WHERE c.sweep_id IS NULL OR c.name IS NOT NULL OR heir.name IS NOT NULL;

-- Before format 4, a reference belonged to no call.
CREATE MACRO edited_references(source) AS TABLE
FROM query_table(source) ANTI JOIN deleted_calls USING (sweep_id)
WHERE sweep_id IS NOT NULL OR problem_id IN (SELECT unnest(problems) FROM kept_calls);

CREATE MACRO edited_trials(source) AS TABLE
SELECT t.* REPLACE (coalesce(e.name, t.study) AS study) FROM query_table(source) t
LEFT JOIN (SELECT DISTINCT old_name, study_id, name FROM edits WHERE origin = 'study') e
    ON e.old_name = t.study AND e.study_id IS NOT DISTINCT FROM t.study_id
LEFT JOIN (SELECT DISTINCT name, study_id FROM kept_calls WHERE origin = 'study') c
    ON c.name = t.study AND c.study_id IS NOT DISTINCT FROM t.study_id
WHERE e.old_name IS NULL OR e.name IS NOT NULL OR c.name IS NOT NULL;

CREATE VIEW abandoned_instances AS
(SELECT unnest(instance_ids) AS id FROM deleted_calls UNION SELECT instance_id FROM file_runs SEMI JOIN deleted_calls USING (sweep_id))
EXCEPT (SELECT unnest(instance_ids) FROM kept_calls UNION SELECT instance_id FROM edited_runs('file_runs'));

-- A row that is newer than the edits is that of a call which is just beginning.
CREATE MACRO edited_instances(source) AS TABLE
FROM query_table(source) i
WHERE created > (SELECT max(created) FROM edits) OR NOT EXISTS (FROM abandoned_instances a WHERE a.id = i.id);

CREATE MACRO edited_nodes(source) AS TABLE FROM query_table(source);
CREATE MACRO edited_edits(source) AS TABLE FROM query_table(source);
