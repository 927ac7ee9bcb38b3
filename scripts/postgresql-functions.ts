// Writes the list of PostgreSQL's built-in functions that cannot write, from the catalog of a running server.
// Usage: npm run postgresql-functions -- postgres://USER@HOST/DATABASE
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from 'pg';
import { kindOfFunction } from '../app/policy/sql/functions.ts';
import { ROOT } from './running-larder.ts';

/**
 * Each function that SQL can call, with a letter for each argument that stands between its parentheses. Objects below
 * 16384 come with PostgreSQL, and so are no user's or extension's. `app/policy/sql/built-ins.ts` explains the letters.
 */
export const CATALOG_QUERY = `
  SELECT proname AS name, provolatile AS volatility, pronargdefaults AS optional, provariadic > 0 AS repeats,
    (SELECT coalesce(string_agg(CASE
        WHEN typname IN ('any', 'anyelement', 'anynonarray', 'anycompatible') THEN 'a'
        WHEN typname IN ('int2', 'int4', 'int8', 'numeric', 'float4', 'float8', 'oid') THEN 'n'
        WHEN typcategory = 'S' THEN 't'
        ELSE 'o' END, '' ORDER BY place), '')
      FROM unnest(proargtypes::oid[]) WITH ORDINALITY AS argument (type, place)
      JOIN pg_type ON pg_type.oid = CASE WHEN provariadic > 0 AND place = pronargs THEN provariadic ELSE type END
      WHERE aggkind IS DISTINCT FROM 'o' OR place <= aggnumdirectargs) AS types
  FROM pg_proc LEFT JOIN pg_aggregate ON aggfnoid = pg_proc.oid
  WHERE pg_proc.oid < 16384 AND pronamespace = 'pg_catalog'::regnamespace AND prokind <> 'p'
    AND NOT (proargtypes::oid[] || prorettype) && '{internal,cstring,trigger,event_trigger}'::regtype[]::oid[]`;

interface Row {
  name: string;
  volatility: 'i' | 's' | 'v';
  optional: number;
  repeats: boolean;
  types: string;
}

/** A name whose overloads are all volatile is left out, unless it is one of the few that are known to be harmless. */
export function signaturesIn(rows: Row[]): Record<string, string> {
  const byName = [...Map.groupBy(rows, ({ name }) => name)]
    .filter(
      ([name, own]) => own.some(({ volatility }) => volatility !== 'v') || kindOfFunction(name, 0),
    )
    .toSorted(([a], [b]) => (a < b ? -1 : 1));
  const signaturesOf = ({ volatility, optional, repeats, types }: Row) =>
    Array.from(
      { length: optional + 1 },
      (_, left) =>
        `${volatility}:${types.slice(0, types.length - left)}${repeats && left === 0 ? '+' : ''}`,
    );
  return Object.fromEntries(
    byName.map(([name, own]) => [
      name,
      [...new Set(own.flatMap(signaturesOf))].toSorted().join(' '),
    ]),
  );
}

if (import.meta.main) {
  const client = new Client(process.argv[2]);
  await client.connect();
  const { rows } = await client.query<Row>(CATALOG_QUERY);
  const [about] = (await client.query<{ server_version_num: string }>('SHOW server_version_num'))
    .rows;
  await client.end();
  const list = {
    version: Math.floor(Number(about?.server_version_num) / 10_000),
    functions: signaturesIn(rows),
  };
  writeFileSync(
    join(ROOT, 'app/policy/sql/postgresql-functions.json'),
    `${JSON.stringify(list, undefined, 2)}\n`,
  );
}
