-- Narrow the stored_* tables to some experiments, as if the store held nothing else.
-- An all_* table is the whole store's. `selected_calls` lists the calls, and the inferred_* tables have
-- the rows that older formats did not record. `all_own_runs` reads only the files that those calls wrote to,
-- and `all_reused_runs` those of the calls whose runs they reuse.

CREATE TEMP TABLE selected AS FROM selected_calls;

CREATE TEMP TABLE stored_sweeps AS
SELECT s.* REPLACE (selected.name AS name) FROM all_sweeps s JOIN selected USING (sweep_id) WHERE s.name IS NOT NULL;

CREATE VIEW stored_trials AS
FROM all_trials WHERE study IN (SELECT name FROM selected WHERE origin = 'study');

CREATE TEMP TABLE stored_references AS
FROM all_references WHERE sweep_id IN (SELECT references_of FROM selected) UNION ALL FROM inferred_references;

CREATE TEMP TABLE stored_reuses AS
FROM all_reuses WHERE sweep_id IN (SELECT sweep_id FROM selected) UNION ALL FROM inferred_reuses;

-- A reused run appears as the call's own, once for each call. `source` is the call that stored it.
CREATE VIEW stored_runs AS
WITH reused AS (SELECT DISTINCT sweep_id AS call, source, unnest(runs) AS stored_at FROM stored_reuses),
names AS (SELECT DISTINCT sweep_id AS call, unnest(problems) AS problem, unnest(instance_names) AS own_name FROM stored_sweeps),
rested_on AS (
    SELECT *, sweep_id AS source FROM all_own_runs
    UNION ALL
    SELECT r.* REPLACE (reused.call AS sweep_id, coalesce(own_name, instance) AS instance), source
    FROM all_reused_runs r JOIN reused ON sweep_id = source AND created = stored_at
    LEFT JOIN names ON names.call = reused.call AND problem = problem_id)
SELECT r.* REPLACE (experiment AS sweep, selected.origin AS origin, if(seedless, coalesce(first_seed, seed), seed) AS seed,
    time_scale / time_unit AS time_scale)
FROM rested_on r JOIN selected USING (sweep_id);

CREATE VIEW stored_instances AS
SELECT i.* REPLACE (own_name AS name)
FROM all_instances i JOIN (SELECT instance_id, min(instance) AS own_name FROM stored_runs GROUP BY ALL) ON id = instance_id;

CREATE VIEW stored_nodes AS FROM all_nodes WHERE host IN (SELECT host FROM stored_runs);
