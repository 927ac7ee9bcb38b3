import type { Dialect } from '../../config/rule.ts';
import { kindOfFunction } from './functions.ts';
import postgresql from './postgresql-functions.json' with { type: 'json' };

/** What the text shows of an argument: that it is a number or a string. An expression may be either. */
export type ArgumentType = 'number' | 'string' | 'expression';

/**
 * PostgreSQL's built-in functions, written by `npm run postgresql-functions`. A signature begins with its volatility:
 * `i` is immutable and `s` stable, and neither can write. `v` is volatile. Then `n` takes a number, `t` text, `a`
 * anything and `o` another type, and `+` repeats the last.
 */
const POSTGRESQL_FUNCTIONS = new Map(Object.entries(postgresql.functions));

/** These look like functions, but are part of PostgreSQL's grammar, so a user's function cannot shadow them. */
const POSTGRESQL_KEYWORDS =
  /^(array|coalesce|cube|greatest|grouping|least|nullif|rollup|row|trim|user|current_(catalog|date|role|time|timestamp)|localtime(stamp)?)$/;

/** MySQL prefers its own function of a name to a stored one, whatever the arguments. */
const MYSQL_FUNCTIONS = new Set(
  `abs acos adddate any_value ascii asin atan atan2 avg bit_and bit_length bit_or bit_xor ceil ceiling
  char char_length character_length coalesce concat concat_ws connection_id cos cot count cume_dist
  curdate current_date current_role current_time current_timestamp current_user curtime database
  date date_add date_format date_sub datediff day dayname dayofmonth dayofweek dayofyear degrees
  dense_rank elt exp field find_in_set first_value floor format found_rows from_base64 from_unixtime
  greatest group_concat grouping hex hour if ifnull instr isnull json_array json_arrayagg
  json_contains json_extract json_insert json_keys json_length json_object json_objectagg json_quote
  json_remove json_replace json_set json_type json_unquote json_valid json_value lag last_day
  last_value lcase lead least left length ln localtime localtimestamp locate log log10 log2 lower lpad
  ltrim max md5 mid min minute mod month monthname now nth_value ntile nullif octet_length
  percent_rank pi position pow power quarter quote radians rand rank regexp_instr regexp_like
  regexp_replace regexp_substr repeat replace reverse right rollup round row row_count row_number rpad
  rtrim schema second session_user sha1 sha2 sign sin sleep soundex space sqrt std stddev stddev_pop
  stddev_samp str_to_date subdate substr substring substring_index sum sysdate system_user tan time
  timediff timestamp timestampadd timestampdiff to_base64 to_days trim truncate ucase unhex
  unix_timestamp upper user utc_date utc_time utc_timestamp uuid var_pop var_samp variance version
  week weekday year yearweek`.split(/\s+/),
);

/** What a call of a function does. `why` is present if it may write. */
export type CallEffect =
  | { kind: 'read' | 'clock' | 'pass'; readsUnnamedTables?: boolean }
  | { kind: 'write'; why: string };

/**
 * PostgreSQL and MySQL fall back on a user's function of a well-known name, which may write, so a call must be sure to
 * reach the database's own. In the other databases a user's function needs its schema in the call, or cannot write.
 */
export function effectOfCall(dialect: Dialect, name: string, args: ArgumentType[]): CallEffect {
  const kind = kindOfFunction(name, args.length);
  const signatures =
    dialect === 'postgresql' ? POSTGRESQL_FUNCTIONS.get(name)?.split(' ') : undefined;
  if (!kind && !signatures) return { kind: 'write', why: `${name}() is not a known function` };
  const ofUser = {
    kind: 'write',
    why: `in ${dialect}, this ${name}() may be a user's own function`,
  } as const;
  if (kind && dialect === 'mysql') return MYSQL_FUNCTIONS.has(name) ? { kind } : ofUser;
  if (kind && (dialect !== 'postgresql' || POSTGRESQL_KEYWORDS.test(name)))
    return { kind, readsUnnamedTables: name.startsWith('pragma_') };

  const volatilities = (signatures ?? [])
    .filter((own) => fits(own.slice(2), args, kind !== undefined))
    .map((own) => own[0]);
  if (volatilities.length === 0) return ofUser;
  if (kind) return { kind };
  if (volatilities.includes('v')) return { kind: 'write', why: `${name}() may write` };
  // A stable function may read the catalog, the session or any table.
  return volatilities.includes('s') ? { kind: 'pass', readsUnnamedTables: true } : { kind: 'read' };
}

/**
 * PostgreSQL gives a string to a user's function that takes text, rather than convert it for its own. That is put up with
 * for the well-known functions, as in `date('2026-01-01')`.
 */
function fits(signature: string, args: ArgumentType[], isWellKnown: boolean): boolean {
  const types = signature.replace('+', '');
  const repeats = signature.endsWith('+');
  return (
    (repeats ? args.length >= types.length : args.length === types.length) &&
    args.every((arg, index) => {
      const type = types[Math.min(index, types.length - 1)];
      if (arg === 'expression' || type === 'a') return true;
      return arg === 'number' ? type === 'n' : type === 't' || (type === 'o' && isWellKnown);
    })
  );
}
