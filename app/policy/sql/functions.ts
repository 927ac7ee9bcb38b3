const words = (text: string) => new Set(text.trim().split(/\s+/));

export const AGGREGATES = words(`
  any_value approx_count_distinct array_agg avg bit_and bit_or bit_xor bool_and bool_or corr count
  count_big count_if countif covar_pop covar_samp every group_concat json_agg json_arrayagg
  json_group_array json_group_object json_object_agg json_objectagg jsonb_agg jsonb_object_agg
  listagg max max_by median min min_by mode percentile_cont percentile_disc regr_intercept
  regr_slope std stddev stddev_pop stddev_samp stdev string_agg sum total var_pop var_samp variance
`);

/** Built-in functions that change nothing, and whose result depends on their arguments alone. */
const REPEATABLE = words(`
  cume_dist dense_rank first_value grouping lag last_value lead nth_value ntile percent_rank rank
  row_number cube rollup

  coalesce decode greatest if ifnull iif isnull least nullif nvl nvl2 pg_typeof row typeof

  abs acos asin atan atan2 cbrt ceil ceiling cos cot degrees div exp floor gcd lcm ln log log10 log2
  mod pi pow power radians round safe_divide sign sin sqrt tan trunc truncate width_bucket

  ascii bit_length btrim char char_length character_length charindex chr concat concat_ws elt encode
  ends_with field find_in_set format from_base64 glob hex initcap instr lcase left len length like
  locate lower lpad ltrim md5 mid octet_length overlay position printf quote quote_ident
  quote_literal regexp_contains regexp_count regexp_extract regexp_instr regexp_like regexp_match
  regexp_matches regexp_replace regexp_split_to_array regexp_split_to_table regexp_substr repeat
  replace reverse right rpad rtrim sha1 sha2 sha256 soundex space split split_part starts_with
  string_split strpos stuff substr substring substring_index to_base64 to_hex translate trim ucase
  unhex unicode upper plainto_tsquery to_tsquery to_tsvector ts_rank websearch_to_tsquery

  add_months adddate age date date_add date_bin date_diff date_format date_part date_sub date_trunc
  dateadd datediff datefromparts datename datepart datetime day dayname dayofmonth dayofweek
  dayofyear eomonth format_date from_unixtime hour julianday last_day make_date make_interval
  make_timestamp minute month monthname months_between parse_date quarter second str_to_date
  strftime subdate time timediff timestamp timestamp_diff timestamp_trunc timestampadd timestampdiff
  timezone to_char to_date to_days to_number to_timestamp unix_timestamp unixepoch week weekday year
  yearweek

  array array_append array_cat array_contains array_length array_position array_remove
  array_to_json array_to_string cardinality generate_series generate_subscripts string_to_array
  unnest

  json json_array json_array_elements json_array_elements_text json_array_length json_build_array
  json_build_object json_contains json_each json_each_text json_extract json_extract_path
  json_extract_path_text json_insert json_keys json_length json_object json_object_keys json_patch
  json_query json_quote json_remove json_replace json_set json_tree json_type json_typeof
  json_unquote json_valid json_value jsonb_array_elements jsonb_array_elements_text
  jsonb_array_length jsonb_build_array jsonb_build_object jsonb_each jsonb_each_text
  jsonb_extract_path jsonb_extract_path_text jsonb_object_keys jsonb_path_exists jsonb_path_query
  jsonb_pretty jsonb_set jsonb_typeof row_to_json to_json to_jsonb

  pragma_foreign_key_list pragma_index_info pragma_index_list pragma_table_info pragma_table_xinfo
`);

/** Built-ins that change nothing, but read the clock. These need no parentheses. */
const CLOCK_WORDS = words(`
  current_date current_time current_timestamp localtime localtimestamp sysdate systimestamp utc_date
  utc_time utc_timestamp
`);

const CLOCK = words(`
  clock_timestamp curdate current_datetime curtime getdate getutcdate now statement_timestamp
  sysdatetime sysdatetimeoffset sysutcdatetime timeofday today transaction_timestamp
`);

/** Built-ins that change nothing, but depend on chance, the session or the server's state. These need no parentheses. */
const UNREPEATABLE_WORDS = words(`
  current_catalog current_role current_schema current_user session_user system_user
`);

const UNREPEATABLE = words(`
  changes connection_id current_database current_setting currval database found_rows gen_random_uuid
  generate_uuid lastval last_insert_rowid newid pg_backend_pid pg_database_size pg_indexes_size
  pg_is_in_recovery pg_last_wal_replay_lsn pg_partition_tree pg_relation_size pg_size_pretty pg_sleep pg_table_size
  pg_tablespace_size pg_total_relation_size rand random randomblob row_count schema scope_identity sleep
  sqlite_version total_changes user uuid uuid_generate_v4 uuid_string uuidv4 uuidv7 version
`);

/** With fewer arguments than this, these functions use the current time. */
const ARGUMENTS_NEEDED = new Map([
  ...[...words('date datetime julianday time unix_timestamp unixepoch')].map(
    (name) => [name, 1] as const,
  ),
  ['age', 2],
  ['strftime', 2],
]);

/** For a word without parentheses. `undefined` for any other word, such as the name of a column. */
export function kindOfWord(word: string): 'clock' | 'pass' | undefined {
  return CLOCK_WORDS.has(word) ? 'clock' : UNREPEATABLE_WORDS.has(word) ? 'pass' : undefined;
}

/** For the functions that are well known across databases. `undefined` for any other. */
export function kindOfFunction(
  name: string,
  argumentCount: number,
): 'read' | 'clock' | 'pass' | undefined {
  if (UNREPEATABLE.has(name)) return 'pass';
  if (CLOCK.has(name) || argumentCount < (ARGUMENTS_NEEDED.get(name) ?? 0)) return 'clock';
  return kindOfWord(name) ?? (REPEATABLE.has(name) || AGGREGATES.has(name) ? 'read' : undefined);
}
