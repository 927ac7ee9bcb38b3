import type { Dialect } from '../../config/rule.ts';

/** What the text shows of an argument: that it is a number or a string. An expression may be either. */
export type ArgumentType = 'number' | 'string' | 'expression';

/**
 * PostgreSQL's built-in functions by their signatures. In a signature `n` takes a number, `s` a
 * string and `a` anything, `+` repeats the last, and `-` is the empty list.
 */
const POSTGRESQL_SIGNATURES: Record<string, string> = {
  '-': `clock_timestamp current_database current_schema current_user gen_random_uuid lastval mode
    now pg_backend_pid pi random row_number session_user statement_timestamp timeofday
    transaction_timestamp version`,
  '- a': 'count',
  '- a+': `cume_dist dense_rank json_build_array json_build_object jsonb_build_array
    jsonb_build_object percent_rank rank`,
  '- n+': 'make_interval',
  a: `array_agg first_value json_agg jsonb_agg last_value max min pg_database_size pg_typeof
    quote_literal to_json to_jsonb`,
  'a an ana': 'lag lead',
  'a+': 'concat',
  aa: 'json_object_agg jsonb_object_agg',
  an: 'nth_value',
  'as nnnn': 'width_bucket',
  n: `abs acos asin atan avg bit_and bit_or bit_xor cbrt ceil ceiling chr cos cot degrees exp floor
    ln log10 ntile percentile_cont percentile_disc pg_size_pretty pg_sleep radians sign sin sqrt
    stddev stddev_pop stddev_samp sum tan to_hex var_pop var_samp variance`,
  'n nn': 'log round trunc',
  'n ss': 'to_timestamp',
  nn: 'atan2 corr covar_pop covar_samp div gcd lcm mod pow power regr_intercept regr_slope',
  'nn nnn sss': 'generate_series',
  nnn: 'make_date',
  nnnnnn: 'make_timestamp',
  as: 'to_char',
  s: `ascii bit_length bool_and bool_or cardinality char_length character_length currval date every
    initcap json_array_elements json_array_elements_text json_array_length json_each json_each_text
    json_object_keys json_typeof jsonb_array_elements jsonb_array_elements_text jsonb_array_length
    jsonb_each jsonb_each_text jsonb_object_keys jsonb_pretty jsonb_typeof lower md5 octet_length
    pg_table_size pg_total_relation_size quote_ident reverse sha256 upper`,
  's+': 'unnest',
  's sa+': 'format',
  's ss': `age array_to_json btrim current_setting json_object length ltrim pg_relation_size
    plainto_tsquery row_to_json rtrim to_tsquery to_tsvector websearch_to_tsquery`,
  sa: 'array_append array_remove',
  'sa san': 'array_position',
  'sa+': 'concat_ws',
  sn: 'array_length left repeat right',
  'sn snn': 'substr',
  'sn snn ss sss': 'substring',
  'sn sns': 'generate_subscripts lpad rpad',
  ss: `array_cat date_part decode encode position starts_with string_agg strpos timezone to_date
    to_number`,
  'ss sss': `array_to_string date_trunc regexp_like regexp_match regexp_matches
    regexp_split_to_array regexp_split_to_table string_to_array`,
  'ss ssn ssns': 'regexp_count',
  'ss ssn ssnn ssnnn': 'regexp_instr',
  'ss ssn ssnn ssnns': 'regexp_substr',
  'ss ssn sss sssn': 'ts_rank',
  'ss sss ssss': 'jsonb_path_exists jsonb_path_query',
  'ss+': 'json_extract_path json_extract_path_text jsonb_extract_path jsonb_extract_path_text',
  ssn: 'split_part',
  'ssn ssnn': 'overlay',
  sss: 'date_bin replace translate',
  'sss ssss': 'jsonb_set',
  'sss sssn sssnn sssnns ssss': 'regexp_replace',
};

export const POSTGRESQL_FUNCTIONS = new Map(
  Object.entries(POSTGRESQL_SIGNATURES).flatMap(([signatures, names]) =>
    names.split(/\s+/).map((name) => [name, signatures.split(' ')] as const),
  ),
);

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

/**
 * Whether a call by a well-known name is sure to reach the database's own function. PostgreSQL and
 * MySQL fall back on a user's function of that name, which may write. In the other databases a
 * user's function needs its schema in the call, or cannot write.
 */
export function isBuiltIn(dialect: Dialect, name: string, args: ArgumentType[]): boolean {
  if (dialect === 'mysql') return MYSQL_FUNCTIONS.has(name);
  if (dialect !== 'postgresql' || POSTGRESQL_KEYWORDS.test(name)) return true;
  return POSTGRESQL_FUNCTIONS.get(name)?.some((signature) => fits(signature, args)) ?? false;
}

function fits(signature: string, args: ArgumentType[]): boolean {
  const types = signature.replace(/[-+]/, '');
  const repeats = signature.endsWith('+');
  return (
    (repeats ? args.length >= types.length : args.length === types.length) &&
    args.every((arg, index) => {
      const type = types[Math.min(index, types.length - 1)];
      return arg === 'expression' || type === 'a' || type === arg[0];
    })
  );
}
