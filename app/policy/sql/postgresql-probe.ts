import { requiredArgumentsOf, type Tool } from '../../protocol/tool.ts';
import type { Resolved } from '../resolve.ts';

/**
 * A digest of PostgreSQL's counters of changed rows, for the user's tables and for the catalogs of views, functions
 * and partitions. TRUNCATE changes no such counter, but gives the table a new file, and a table that is swapped in gets
 * a new name. A standby counts nothing, so there the position in the replayed log stands in.
 */
const QUERY = `SELECT md5(concat(pg_last_wal_replay_lsn(), string_agg(
  concat_ws(' ', relid, schemaname, relname, pg_relation_filenode(relid), n_tup_ins, n_tup_upd, n_tup_del), ',' ORDER BY relid))) AS changes
FROM (SELECT * FROM pg_stat_user_tables WHERE schemaname !~ '^pg_temp_'
  UNION ALL SELECT * FROM pg_stat_sys_tables WHERE relname IN ('pg_rewrite', 'pg_proc', 'pg_inherits')) AS counted`.replace(
  /\s+/g,
  ' ',
);

/** The probe that notices changes made behind Larder's back, if this tool takes PostgreSQL and needs no other argument. */
export function postgresqlProbeOf(
  tool: Tool,
  { sql, dialect }: Pick<Resolved, 'sql' | 'dialect'>,
): { tool: string; arguments: Record<string, string> } | undefined {
  if (dialect !== 'postgresql' || !sql || sql.includes('.')) return undefined;
  return requiredArgumentsOf(tool).every((name) => name === sql)
    ? { tool: tool.name, arguments: { [sql]: QUERY } }
    : undefined;
}
