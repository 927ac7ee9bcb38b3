import type { Dialect, RuleFields } from '../../app/api/contract.ts';
import { jsonIn, linesOf, type Values } from '../parts/Form.tsx';
import { shortenIn } from '../shortening/ShortenFields.tsx';

export interface RuleField {
  /** Its path in the rule. */
  name: string;
  label: string;
  type: 'number' | 'text' | 'lines' | 'json' | 'flag' | 'choice';
  hint?: string;
  example?: string;
  choices?: Record<string, string>;
}

const DIALECTS: Record<Dialect, string> = {
  postgresql: 'PostgreSQL',
  mysql: 'MySQL, MariaDB',
  sqlite: 'SQLite',
  mssql: 'SQL Server',
  oracle: 'Oracle',
  bigquery: 'BigQuery',
  snowflake: 'Snowflake',
  redshift: 'Redshift',
  duckdb: 'DuckDB',
  clickhouse: 'ClickHouse',
  databricks: 'Databricks',
};

/** How an empty list is typed, which is not the same as leaving the field unset. */
const NO_LINES = '(none)';

export const MAIN_FIELDS: RuleField[] = [
  {
    name: 'kind',
    label: 'Kind',
    type: 'choice',
    choices: {
      read: 'read: cached',
      write: 'write: invalidates entries',
      pass: 'pass: does neither',
    },
  },
  { name: 'ttl', label: 'TTL in seconds', type: 'number' },
];

export const FIELD_GROUPS: Record<string, RuleField[]> = {
  'Long TTLs': [
    {
      name: 'showAge',
      label: 'Tell the model an answer’s age',
      type: 'flag',
      hint: 'It can then ask for a fresh one with larder_refresh.',
    },
    {
      name: 'minDuration',
      label: 'Least duration worth keeping, in seconds',
      type: 'number',
      hint: 'A quicker answer is not cached.',
    },
    { name: 'cacheClock', label: 'Cache SQL that reads the clock', type: 'flag' },
  ],
  'Tags, files and the key': [
    {
      name: 'tags',
      label: 'Tags',
      type: 'lines',
      example: 'task:{id}',
      hint: 'For a read. One on each line; {id} takes the value of the argument id. Any write invalidates *.',
    },
    {
      name: 'invalidates',
      label: 'Invalidates',
      type: 'lines',
      example: 'task:{id}',
      hint: `For a write: it invalidates only entries with these tags, and none without tags. Unset, it invalidates all of its server’s. Type ${NO_LINES} for no tags.`,
    },
    {
      name: 'files',
      label: 'Files',
      type: 'lines',
      example: '{repo}/.git/HEAD',
      hint: 'An entry is invalidated when one of these changes.',
    },
    {
      name: 'ignoreArgs',
      label: 'Ignored arguments',
      type: 'lines',
      example: 'requestId',
      hint: 'Calls that differ only in these share an entry.',
    },
  ],
  'Long results': [
    {
      name: 'maxTokens',
      label: 'Most tokens',
      type: 'number',
      hint: 'A longer result gives its first page, and a handle for the rest.',
    },
    {
      name: 'compact',
      label: 'Compact JSON',
      type: 'choice',
      choices: { json: 'Minified', true: 'Minified or TOON, whichever is shorter', false: 'No' },
    },
  ],
  Secrets: [
    {
      name: 'redact',
      label: 'Redact secrets from results',
      type: 'choice',
      choices: { true: 'Yes', false: 'No' },
    },
  ],
  'Price and prefetching': [
    {
      name: 'price',
      label: 'Price of one call',
      type: 'number',
      hint: 'What its server charges. The Overview adds up what hits have saved.',
    },
    {
      name: 'prefetch',
      label: 'May be prefetched',
      type: 'choice',
      choices: { true: 'Yes, whatever its price', false: 'No' },
      hint: 'Unset, it may be unless it has a price.',
    },
  ],
  'Errors and stale answers': [
    { name: 'errorTtl', label: 'Keep errors, in seconds', type: 'number' },
    {
      name: 'staleWhileRevalidate',
      label: 'Stale while revalidating, in seconds',
      type: 'number',
      hint: 'For this long past its TTL, an entry answers at once and is fetched again.',
    },
    {
      name: 'staleIfError',
      label: 'Stale if error, in seconds',
      type: 'number',
      hint: 'For this long past its TTL, an entry stands in when the server fails.',
    },
  ],
  SQL: [
    {
      name: 'sql',
      label: 'Argument that holds SQL',
      type: 'text',
      example: 'query',
      hint: 'Each statement then decides whether its call is a read.',
    },
    { name: 'dialect', label: 'Dialect', type: 'choice', choices: DIALECTS },
    {
      name: 'functions',
      label: 'Further functions that only read',
      type: 'lines',
      example: 'st_area',
    },
    {
      name: 'byTable',
      label: 'Invalidate by table',
      type: 'flag',
      hint: 'Only if no view, trigger or cascade ties one table to another.',
    },
  ],
  'SQL guards': [
    { name: 'guards.readOnly', label: 'Refuse all but reads', type: 'flag' },
    { name: 'guards.schemas', label: 'Allowed schemas', type: 'lines', example: 'public' },
    { name: 'guards.tables', label: 'Allowed tables', type: 'lines', example: 'orders' },
    { name: 'guards.limit', label: 'LIMIT to add', type: 'number' },
    { name: 'guards.cost.max', label: 'Cost ceiling', type: 'number' },
    {
      name: 'guards.cost.tool',
      label: 'Tool that gives the cost',
      type: 'text',
      hint: 'Unset, it is the tool that was called.',
    },
    {
      name: 'guards.cost.arguments',
      label: 'Its arguments',
      type: 'json',
      example: '{"sql": "EXPLAIN (FORMAT JSON) {sql}"}',
    },
    {
      name: 'guards.cost.field',
      label: 'Name of the cost in its answer',
      type: 'text',
      example: 'Total Cost',
    },
  ],
};

export const RULE_FIELDS = [...MAIN_FIELDS, ...Object.values(FIELD_GROUPS).flat()];

type Tree = Record<string, unknown>;

export function textOf(rule: RuleFields, { name, type }: RuleField): string {
  const value = name
    .split('.')
    .reduce<unknown>((inner, step) => (inner as Tree | undefined)?.[step], rule);
  if (value === undefined) return '';
  if (name === 'compact' && value === 'toon') return 'true';
  if (type === 'lines') return (value as string[]).join('\n') || NO_LINES;
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function valueOf(text: string, { type, label }: RuleField): unknown {
  if (type === 'lines') return text === NO_LINES ? [] : linesOf(text);
  if (type === 'number') return Number(text);
  const isFlag = type === 'flag' || (type === 'choice' && /^(true|false)$/.test(text));
  return type === 'json' || isFlag ? jsonIn(text, label) : text;
}

/** The rule that the form describes. An empty field is left out. */
export function ruleIn(values: Values, fields: RuleField[]): Tree {
  const shorten = shortenIn(values);
  const rule: Tree = shorten === undefined ? {} : { shorten };
  for (const field of fields) {
    const text = values(field.name).trim();
    if (!text) continue;
    const path = field.name.split('.');
    const last = path.pop() ?? '';
    path.reduce((inner, step) => (inner[step] ??= {}) as Tree, rule)[last] = valueOf(text, field);
  }
  return rule;
}
