-- The views that queries see. A stored_* table holds every row that was ever written.

-- After QUALIFY, this keeps the row of each id that supersedes the others.
CREATE MACRO is_newest(id, created) AS row_number() OVER (PARTITION BY id ORDER BY created DESC) = 1;

CREATE VIEW instances AS FROM stored_instances QUALIFY is_newest(id, created);
CREATE VIEW sweeps AS FROM stored_sweeps WHERE name IS NOT NULL QUALIFY is_newest(id, created);
CREATE VIEW nodes AS FROM stored_nodes QUALIFY is_newest(id, created);

-- A name may have had several studies. The one that ran last is current.
CREATE VIEW trial_history AS
WITH latest AS (SELECT name, arg_max_null(study_id, created) AS study_id FROM stored_sweeps WHERE origin = 'study' GROUP BY ALL)
SELECT t.* FROM stored_trials t LEFT JOIN latest ON study = name
WHERE name IS NULL OR t.study_id IS NOT DISTINCT FROM latest.study_id;

CREATE VIEW trials AS SELECT * EXCLUDE (id) FROM trial_history QUALIFY is_newest((study, id), created);

-- A value in quotation marks may hold brackets, and a tag may follow the last stage.
CREATE MACRO methods_in(pipeline) AS string_split(split_part(regexp_replace(pipeline, '\((?:[\w.-]+=(?:"(?:[^"]|"")*"|[^(),]*),?)*\)|\([^)]*\)', '', 'g'), '@', 1), '+');

-- Where some runs are of an outdated version of a method, `version_views` replaces this macro or this view.
CREATE MACRO is_outdated(sweep_id, pipeline) AS false;

CREATE VIEW latest_version_runs AS FROM stored_runs WHERE NOT is_outdated(sweep_id, pipeline);

-- An id fixes the problem and the pipeline. Naming them lets a filter on them act before the window.
CREATE VIEW current_runs AS
FROM latest_version_runs QUALIFY row_number() OVER (PARTITION BY problem_id, pipeline, id ORDER BY created DESC, sweep) = 1;

-- A row of the kind 'best' has only the best cost that was known when its call began.
CREATE VIEW reference_values AS
SELECT * EXCLUDE (id) FROM stored_references WHERE kind <> 'best' QUALIFY is_newest(id, created);

-- Each problem's reference is of the kind that the latest sweep over it asked for.
-- "none" switches off only the choice that a sweep of the same name had made.
CREATE VIEW reference_choices AS
WITH asked AS (SELECT name, reference_kind, created, unnest(problems) AS problem_id FROM stored_sweeps),
latest AS (FROM asked QUALIFY row_number() OVER (PARTITION BY problem_id, name ORDER BY created DESC) = 1)
SELECT problem_id, arg_max(reference_kind, created) AS kind FROM latest WHERE reference_kind <> 'none' GROUP BY ALL;

-- Without this constant, Arrow would begin to read all the costs, even where none is needed.
SET VARIABLE asks_for_best = (SELECT count(*) > 0 FROM stored_sweeps WHERE reference_kind = 'best');

CREATE VIEW chosen_references AS
WITH costs AS (
    SELECT problem_id, cost FROM stored_runs WHERE getvariable('asks_for_best')
    UNION ALL SELECT problem_id, value FROM stored_references WHERE kind = 'best'
), best AS (
    SELECT problem_id, 'best' AS kind, min(cost) AS value, true AS proved FROM costs
    SEMI JOIN (FROM reference_choices WHERE kind = 'best') USING (problem_id) GROUP BY ALL
), known AS (
    SELECT problem_id, kind, value, coalesce(proved, cut_off_at IS NULL) AS proved FROM reference_values
    UNION ALL FROM best)
SELECT problem_id, CASE WHEN kind = 'optimum' AND NOT proved THEN 'unproved' ELSE kind END AS kind, value
FROM reference_choices LEFT JOIN known USING (problem_id, kind);

-- A tour whose two ends are the same point is a cycle.
CREATE MACRO is_path(path_start, path_end) AS path_start IS NOT NULL AND path_start IS DISTINCT FROM path_end;

CREATE MACRO has_failed(status, cost) AS cost IS NULL AND status <> 'infeasible';

-- Before format 4, only a sweep's plan said which pipelines have no random stage.
CREATE VIEW seedless_in_plans AS
SELECT DISTINCT sweep_id, unnest(from_json(details -> 'fixed', '["TEXT"]')) AS pipeline, true AS is_fixed
FROM stored_sweeps WHERE method_defaults IS NULL;

-- Rows of one `attempt` differ only in their time limit or solver.
CREATE MACRO with_references(source) AS TABLE
SELECT
    instance, n, metric, angle_weight, pipeline, params, seed, status, cost,
    value AS reference,
    coalesce(kind, 'none') AS reference_kind,
    CASE WHEN value > 0 AND isfinite(value) THEN cost / value END AS ratio,
    seconds, wall_seconds, tour, bound, message, time_limit, solver,
    sweep, origin, host, cpu, versions, created, key, instance_id, problem_id, sweep_id,
    seconds * coalesce(time_scale, 1) AS scaled_seconds, path_start, path_end, directed,
    coalesce(seedless, is_fixed) AS seedless, coalesce(has_edges, false) AS has_edges,
    id, counter_names, counter_values,
    hash(problem_id, pipeline, CASE WHEN coalesce(seedless, is_fixed) IS NOT TRUE THEN seed END) AS attempt
FROM query_table(source) LEFT JOIN chosen_references USING (problem_id)
LEFT JOIN seedless_in_plans USING (sweep_id, pipeline);

CREATE VIEW runs AS SELECT * EXCLUDE (id, attempt, counter_names, counter_values) FROM with_references('current_runs');

CREATE VIEW traces AS SELECT key, unnest(trace_seconds) AS seconds, unnest(trace_costs) AS cost FROM current_runs;

CREATE VIEW counters AS SELECT key, unnest(counter_names) AS name, unnest(counter_values) AS value FROM current_runs;
