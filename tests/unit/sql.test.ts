import { init } from '@guanmingchiu/sqlparser-ts';
import * as fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { analyse } from '../../app/policy/sql/analyse.ts';
import { violationOf } from '../../app/policy/sql/guards.ts';

beforeAll(init);

const read = (text, options) => analyse({ text, ...options });

describe('the kind of', () => {
  test.each([
    'SELECT 1',
    'select * from t;',
    "SELECT name FROM users WHERE note = 'delete from t; now is the time'",
    'SELECT count(*), max(a), coalesce(b, 0), lower(c) FROM t GROUP BY b, c HAVING sum(a) > 1',
    'SELECT row_number() OVER (PARTITION BY a ORDER BY b) FROM t',
    'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5) SELECT * FROM n',
    'SELECT date(created), CAST(a AS TEXT), a::int FROM t',
    'SELECT "current_date", t.sysdate FROM t',
    'SELECT pg_catalog.lower(a) FROM t; SELECT 2',
    'VALUES (1), (2)',
    'SELECT a, count(*) FROM t GROUP BY ROLLUP(a)',
  ])('%s is read', (text) => expect(read(text)).toMatchObject({ kind: 'read' }));

  test.each([
    ["SELECT strftime('%Y', created), ifnull(a, 0) FROM t", 'sqlite'],
    ['SELECT `a` FROM `t` LIMIT 1, 2', 'mysql'],
    ['SELECT truncate(a, 2) FROM t # rounded down', 'mysql'],
    ['SELECT TOP 5 [a b] FROM t', 'mssql'],
    ["SELECT * FROM json_each('[1]'), generate_series(1, 3)", 'postgresql'],
    ["SELECT data #>> '{a}' FROM t WHERE id = 1", 'postgresql'],
    ["SELECT date_trunc('day', at), tags[1], $$it's$$ FROM t --all", 'postgresql'],
    [String.raw`SELECT replace(a, '\', '/') FROM t WHERE a LIKE 'a\_%' ESCAPE '\'`, 'sqlite'],
  ])('%s is read in %s, and write where no dialect is named', (text, dialect) => {
    expect(read(text, { dialect }).kind).toBe('read');
    expect(read(text).kind).toBe('write');
  });

  test.each([
    ["select data #>> '{a}' from t where id = 1 for no key update", undefined],
    ["select data #>> '{a}' from t where id = 1 for no key update", 'postgresql'],
    ["select data #>> '{a}' from t; insert into t values (3)", undefined],
    ['SELECT a FROM t WHERE n = 5--1', undefined],
    ['SELECT 1 -- note\r; DELETE FROM t', 'postgresql'],
    ['SELECT 1 END; DELETE FROM t', 'postgresql'],
    ['SELECT 1 /* /* */ ; DELETE FROM t; -- */', 'sqlite'],
    ['SELECT $a$ /* $a$; DELETE FROM t; -- */', 'postgresql'],
    ["SELECT truncate('orders')", undefined],
    ["SELECT truncate('orders')", 'postgresql'],
    ["SELECT * FROM truncate('orders')", 'postgresql'],
    ["SELECT log('a message')", 'postgresql'],
    ['SELECT reverse(17)', 'postgresql'],
    ['SELECT lower(a, b) FROM t', 'postgresql'],
    ['SELECT changes()', 'postgresql'],
    ['SELECT split_part(a, 1, 2) FROM t', 'mysql'],
  ])('%j in %s is write', (text, dialect) => expect(read(text, { dialect }).kind).toBe('write'));

  test.each([
    "SELECT datetime('now', '-1 day')",
    'SELECT date()',
    'SELECT date("now")',
    "SELECT strftime('%s')",
    'SELECT (SELECT max(random()) FROM t)',
  ])('%s is pass in SQLite', (text) => expect(read(text, { dialect: 'sqlite' }).kind).toBe('pass'));

  test.each([
    'SELECT now()',
    'SELECT * FROM t WHERE at > CURRENT_TIMESTAMP',
    'SELECT current_date',
    'SELECT sysdate FROM dual',
    "SELECT 'today'::date",
    "SELECT TIMESTAMP 'now'",
    "SELECT 'now()'::timestamp",
    "SELECT '10:00 Tomorrow UTC'::timestamptz",
    "SELECT * FROM t WHERE during && '[now,)'::tsrange",
    'SELECT $$now$$::timestamp',
    'SELECT age(born) FROM t',
    'SELECT * FROM t ORDER BY random()',
    'SELECT * FROM t TABLESAMPLE BERNOULLI (5)',
    'SELECT * FROM pg_stat_activity',
    'SELECT setting FROM pg_catalog.pg_settings',
    'SELECT * FROM pg_cursors',
    'SELECT * FROM pg_prepared_statements',
    'SELECT * FROM pg_replication_slots',
    'SELECT last_value FROM pg_sequences',
    'SELECT * FROM information_schema.innodb_trx',
    'SELECT * FROM information_schema.session_variables',
    'SELECT * FROM system.processes',
    'SHOW TABLES',
    'EXPLAIN SELECT 1',
    'DESCRIBE t',
  ])('%s is pass', (text) => expect(read(text, { dialect: 'postgresql' }).kind).toBe('pass'));

  test('a variable is pass', () => {
    expect(read('SELECT @total', { dialect: 'mysql' }).kind).toBe('pass');
  });

  test.each([
    'INSERT INTO t VALUES (1)',
    'UPDATE t SET a = 1',
    'DELETE FROM t RETURNING *',
    'REPLACE INTO t VALUES (1)',
    'DROP TABLE t',
    'CREATE TABLE u AS SELECT * FROM t',
    'BEGIN',
    'SET search_path = other',
    'CALL tidy()',
    'PRAGMA foreign_keys = 1',
    'SELECT tidy()',
    "SELECT nextval('s')",
    'SELECT s.nextval FROM dual',
    "select ('s'::regclass).nextval",
    'SELECT (a).tidy FROM t',
    'SELECT mine.lower(a) FROM t',
    'SELECT "Lower"(a) FROM t',
    'SELECT * FROM tidy()',
    'SELECT 1 FROM t WHERE a IN (SELECT lower(tidy(b)) FROM u)',
    'SELECT 1 FROM t ORDER BY tidy(a)',
    'SELECT sum(a) FILTER (WHERE tidy()) FROM t',
    'SELECT * FROM t, LATERAL tidy(a)',
    'SELECT now(), tidy()',
    'WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone',
    'WITH a AS (SELECT 1) INSERT INTO t SELECT * FROM a',
    'SELECT * INTO u FROM t',
    "SELECT * FROM t INTO OUTFILE '/tmp/t'",
    'SELECT @a := 1',
    'SELECT * FROM t FOR UPDATE',
    'SELECT 1; DELETE FROM t',
    'SELECT 1 AS a DELETE FROM t',
    'SELECT 1\nDELETE FROM t',
    'EXPLAIN ANALYZE DELETE FROM t',
    'SELECT 1 /*!50000 , tidy() */',
    String.raw`SELECT '\''; DELETE FROM t; -- '`,
    'SELECT 1 /* /* */ ; DELETE FROM t; -- */',
    'SELEC 1',
    '',
    '-- nothing',
  ])('%s is write', (text) => expect(read(text)).toMatchObject({ kind: 'write' }));

  test('a call of a function that a rule names is read', () => {
    expect(read('SELECT ST_Area(g) FROM t', { functions: ['st_area'] }).kind).toBe('read');
  });
});

describe('the key', () => {
  test('is the same whatever the whitespace, the comments and the case of keywords', async () => {
    const words =
      `SELECT DISTINCT a , COUNT ( * ) AS n FROM t LEFT JOIN u ON t.id = u.id WHERE b IS NOT NULL
      AND c LIKE 'x%' AND d = TRUE GROUP BY a ORDER BY n DESC LIMIT 5`.split(/\s+/);
    const gap = fc.constantFrom(' ', '\n', '\t ', '\r\n', ' /* note */ ', ' -- note; and more\n');
    const styles = fc.array(fc.tuple(gap, fc.boolean()), {
      minLength: words.length,
      maxLength: words.length,
    });
    const { key } = read(words.join(' '));
    await fc.assert(
      fc.property(styles, fc.constantFrom('', ';', ' ; -- done'), (style, end) => {
        const text = words.map(
          (word, index) => style[index][0] + (style[index][1] ? word.toLowerCase() : word),
        );
        expect(read(text.join('') + end)).toMatchObject({ kind: 'read', key });
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  test.each([
    ["SELECT a FROM t WHERE n = 'Bob'", "SELECT a FROM t WHERE n = 'bob'"],
    ["SELECT a FROM t WHERE n = 'a b'", "SELECT a FROM t WHERE n = 'a  b'"],
    ["SELECT a FROM t WHERE n = '/* a */'", "SELECT a FROM t WHERE n = '/* b */'"],
    ['SELECT a FROM t WHERE n = 1', "SELECT a FROM t WHERE n = '1'"],
    ['SELECT a / 1 AS b FROM t', 'SELECT a / 1.0 AS b FROM t'],
    ['SELECT a FROM t WHERE n = 9007199254740992', 'SELECT a FROM t WHERE n = 9007199254740993'],
    ['SELECT a FROM t WHERE n = 0x1f', "SELECT a FROM t WHERE n = x'1f'"],
    ['SELECT a FROM t', 'SELECT A FROM t'],
    ['SELECT a FROM t', 'SELECT "a" FROM t'],
    ['SELECT a AS name FROM t', 'SELECT a AS NAME FROM t'],
    ['SELECT /*+ SET_VAR(a = 1) */ a FROM t', 'SELECT /*+ SET_VAR(a = 2) */ a FROM t'],
    // SQLite and MySQL name these columns by their text.
    ['SELECT count(*) FROM t', 'SELECT COUNT(*) FROM t'],
    [
      "SELECT '😀' AS a, (SELECT 1) AS b FROM (SELECT a+1 FROM t) x",
      "SELECT '😀' AS a, (SELECT 1) AS b FROM (SELECT a + 1 FROM t) x",
    ],
  ])('of %s is not that of %s', (one, other) => {
    expect(read(one).kind).toBe('read');
    expect(read(other).kind).toBe('read');
    expect(read(one).key).not.toBe(read(other).key);
  });

  test.each([
    ['mysql', 'SELECT a FROM t WHERE n = 5--1', 'SELECT a FROM t WHERE n = 5--2'],
    [
      'postgresql',
      "SELECT d #>> '{a}' FROM t WHERE id = 1",
      "SELECT d #>> '{a}' FROM t WHERE id = 2",
    ],
    [
      'postgresql',
      'SELECT a FROM t -- note\rWHERE id = 1',
      'SELECT a FROM t -- note\rWHERE id = 2',
    ],
  ])('in %s tells %j from %j', (dialect, ...texts) => {
    const [one, other] = texts.map((text) => read(text, { dialect }));
    expect(one.kind).toBe('read');
    expect(other.kind).toBe('read');
    expect(one.key === other.key).toBe(false);
  });

  test('keeps a backslash that the parser drops', () => {
    const [plain, escaped] = ['a_b', String.raw`a\_b`].map((pattern) =>
      read(`SELECT a FROM t WHERE a LIKE '${pattern}'`, { dialect: 'clickhouse' }),
    );
    expect(escaped.key).not.toBe(plain.key);
  });

  test('of a column that is named by its text follows that text alone', () => {
    expect(read('select distinct a ,\n count(*)\n from t').key).toBe(
      read('SELECT DISTINCT a, count(*) FROM t').key,
    );
  });
});

test.each([
  ['SELECT * FROM a JOIN s.b ON 1 WHERE x IN (SELECT 1 FROM c)', 'a s.b c'],
  ['WITH a AS (SELECT * FROM a), b AS (SELECT * FROM a) SELECT * FROM b', 'a'],
  ['SELECT * FROM (WITH a AS (SELECT 1) SELECT * FROM a) x, a', 'a'],
  ['INSERT INTO a SELECT * FROM b', 'a! b'],
  ['UPDATE a SET x = (SELECT 1 FROM b)', 'a! b'],
  ['WITH x AS (DELETE FROM a RETURNING *) SELECT * FROM x, b', 'a! b'],
  ['WITH x AS (SELECT * FROM a) DELETE FROM x', undefined],
  ['DELETE FROM a WHERE tidy()', undefined],
  ['UPDATE IGNORE a SET x = 1', undefined],
  ['ALTER TABLE a ADD COLUMN b int', undefined],
])('the tables of %s are %s, with ! on those written', (text, names) => {
  const shown = read(text).tables?.map(
    ({ schema, name, written }) => `${schema ? `${schema}.` : ''}${name}${written ? '!' : ''}`,
  );
  expect(shown?.join(' ')).toBe(names);
});

test.each([
  ['SELECT * FROM a CROSS JOIN b', ['cross-join', 'no-limit', 'select-star']],
  ['SELECT a.* FROM a, b LIMIT 1', ['cross-join', 'select-star']],
  ['SELECT x FROM a JOIN b LIMIT 1', ['cross-join']],
  ['SELECT x FROM a, b WHERE a.id = b.id', ['no-limit']],
  ['SELECT count(*) FROM a WHERE EXISTS (SELECT * FROM b)', []],
])('%s is flagged %j', (text, flags) => expect(read(text).flags.toSorted()).toEqual(flags));

test.each([
  ['SELECT a FROM t', undefined, 'SELECT a FROM t LIMIT 10'],
  ['SELECT a FROM t; -- all', undefined, 'SELECT a FROM t LIMIT 10; -- all'],
  [
    "SELECT a FROM t WHERE b = ';' -- limit 1",
    undefined,
    "SELECT a FROM t WHERE b = ';' LIMIT 10 -- limit 1",
  ],
  [
    'SELECT a FROM (SELECT a FROM t LIMIT 99) x UNION SELECT 1',
    undefined,
    'SELECT a FROM (SELECT a FROM t LIMIT 99) x UNION SELECT 1 LIMIT 10',
  ],
  ['SELECT DISTINCT a FROM t', 'mssql', 'SELECT DISTINCT TOP 10 a FROM t'],
  ['SELECT a FROM t', 'oracle', 'SELECT a FROM t FETCH FIRST 10 ROWS ONLY'],
  ['SELECT a FROM t LIMIT 99', undefined, undefined],
  ['INSERT INTO u SELECT a FROM t', undefined, undefined],
])('a LIMIT added to %s in %s gives %s', (text, dialect, rewritten) => {
  expect(read(text, { dialect, limit: 10 }).rewritten).toBe(rewritten);
});

describe('guards', () => {
  const breach = (guards, text) => violationOf(guards, read(text, { limit: guards.limit }));

  test.each([
    [{ readOnly: true }, 'SELECT now()'],
    [{ tables: ['orders', 'sales.*'] }, 'SELECT * FROM ORDERS JOIN sales.leads ON 1'],
    [{ tables: ['orders'] }, 'WITH recent AS (SELECT * FROM public.orders) SELECT * FROM recent'],
    [{ schemas: ['public'] }, 'SELECT * FROM orders'],
    [{ schemas: ['sales'], tables: ['leads'] }, 'SELECT * FROM sales.leads'],
    [{ limit: 5 }, 'DELETE FROM t'],
    [{ limit: 5 }, 'WITH a AS (SELECT 1) INSERT INTO t SELECT * FROM a'],
    [{ cost: {} }, 'EXPLAIN SELECT * FROM t'],
  ])('%j let %s through', (guards, text) => expect(breach(guards, text)).toBeUndefined());

  test.each([
    [{ readOnly: true }, 'SELECT 1; DROP TABLE t', 'DROP'],
    [{ readOnly: true }, 'SELECT tidy()', 'tidy()'],
    [{ tables: ['orders'] }, 'SELECT (SELECT 1 FROM secrets) FROM orders', 'secrets'],
    [
      { tables: ['orders'] },
      'WITH secrets AS (SELECT * FROM secrets) SELECT * FROM secrets',
      'secrets',
    ],
    [{ tables: ['orders'] }, 'SELECT * FROM orders UNION TABLE secrets', 'secrets'],
    [{ tables: ['orders'] }, 'SELECT * FROM other.orders', 'other.orders'],
    [{ tables: ['orders'] }, "SELECT query_to_xml('select * from secrets')", 'does not name'],
    [{ schemas: ['public'] }, 'SELECT * FROM pg_shadow', 'pg_shadow'],
    [{ schemas: ['sales'] }, 'SELECT * FROM leads', 'leads'],
    [{ limit: 5 }, 'SELECT a FROM t; SELECT b FROM t', 'LIMIT'],
    [{ limit: 5 }, 'SELECT tidy(a) FROM t', 'LIMIT'],
    [{ tables: ['orders'] }, 'SELECT * FROM other.dbo.orders', 'other.dbo.orders'],
    [{ cost: {} }, 'EXPLAIN (ANALYZE) SELECT * FROM t', 'cannot be checked'],
    [{ cost: {} }, 'CREATE TABLE u AS SELECT * FROM t', 'cannot be checked'],
    [{ cost: {} }, 'SELECT 1; DELETE FROM t', 'one statement'],
    [{ cost: {} }, 'ANALYZE DELETE FROM t', 'did not parse'],
  ])('%j refuse %s', (guards, text, cause) => expect(breach(guards, text)).toContain(cause));
});

test.each([
  ['BEGIN', { begins: true, ends: false }],
  ['start transaction isolation level serializable', { begins: true, ends: false }],
  ['SAVEPOINT a', { begins: true, ends: false }],
  ['BEGIN; UPDATE t SET a = 1; COMMIT', { begins: true, ends: true }],
  ['COMMIT; BEGIN', { begins: true, ends: false }],
  ['/* done */ rollback;', { begins: false, ends: true }],
  ['END', { ends: true }],
  ['SET search_path = other', { alters: 'SET' }],
  ["SELECT set_config('app.tenant', '7', false)", { alters: 'SET_CONFIG' }],
  ['USE other', { alters: 'USE' }],
  ['CREATE TEMP TABLE t (a int) this does not parse', { alters: 'CREATE TEMP' }],
  ['CREATE TABLE temp.t (a int)', { alters: 'CREATE TEMP' }],
  ['PRAGMA case_sensitive_like = 1', { alters: 'PRAGMA' }],
  ["ATTACH 'other.db' AS other", { alters: 'ATTACH' }],
  ['DO $$ BEGIN SET search_path = other; END $$', { alters: 'DO' }],
])('%s leaves %j on its connection', (text, effect) => {
  expect(read(text).session).toMatchObject(effect);
});

test.each([
  "SELECT 'begin transaction; set a = 1'",
  'UPDATE t SET a = 1',
  'SET LOCAL search_path = other',
  'SET statement_timeout = 5000',
  'PRAGMA table_info(t)',
  'PRAGMA foreign_keys = ON',
  'ROLLBACK TO SAVEPOINT a',
  'COMMIT AND CHAIN',
  'CREATE TRIGGER a AFTER INSERT ON t BEGIN DELETE FROM u; END',
])('%s neither alters its connection nor ends a transaction', (text) => {
  expect(read(text).session).toBeUndefined();
});

describe('SQL that does not parse', () => {
  test.each([
    'select count(*) form orders',
    'SELECT a,, b FROM t WHERE a IN (1, 2',
    "select sum(total) over (partition by a) frm t grop by 1 having x = 'it",
    'select a form t join (select 1) u on (a >= -1);',
  ])('and cannot write is a pass: %s', (text) => {
    for (const dialect of ['postgresql', 'sqlite', 'mysql', 'mssql', undefined])
      expect(read(text, { dialect }), dialect).toMatchObject({ kind: 'pass', shape: 'unparsed' });
  });

  test.each([
    'selct count(*) from orders',
    'with a as (select 1) select * form a b',
    'select archive(a) form t u',
    'select "archive"(a) form t u',
    'select app.lower(a) form t u',
    'select over(a) form t u',
    'select a into copy form t u',
    'select a form t u for update',
    'select a form t u lock in share mode',
    'select a form t u; select 1',
    'select a form t u delete from t',
    'select a form (insert into t values (1)) u',
    'select s.nextval form t u',
    'select (a).archive form t u',
    'select a <=> b form t u',
    'select @a := 1 form t u',
    String.raw`select 'a\\'', archive(), ' form t u`,
    'select a form t u /*! into outfile "x" */',
  ])('and may write is a write: %s', (text) => {
    for (const dialect of ['postgresql', 'sqlite', 'mysql', 'mssql', undefined])
      expect(read(text, { dialect }).kind, dialect).toBe('write');
  });

  test('in SQL Server may hold a second statement without a semicolon', () => {
    for (const rest of ['dbcc freeproccache', 'use other', 'with (updlock)'])
      expect(read(`select a form t u ${rest}`, { dialect: 'mssql' }).kind).toBe('write');
  });

  test('passes the readOnly guard only if it cannot write, and no guard that needs its tree', () => {
    const typo = read('select count(*) form orders');
    const refuses = (guards) => violationOf(guards, typo) !== undefined;
    expect([{ readOnly: true }, { tables: ['orders'] }, { limit: 5 }].map(refuses)).toEqual([
      false,
      true,
      true,
    ]);
  });
});

test.each([
  ['select sind(30), to_ascii(a), regr_r2(a, b) from t', 'read'],
  ["select table_to_xml('secret'::regclass, true, true, '')", 'pass'],
  ['select txid_current()', 'pass'],
  ["select query_to_xml('delete from t', true, true, '')", 'write'],
  ["select ts_rewrite(q, 'delete from t') from t", 'write'],
  ["select nextval('s'), pg_advisory_lock(1)", 'write'],
  ["select format_type('a', 'b', 'c')", 'write'],
])('by PostgreSQL’s catalog, %s is %s', (text, kind) => {
  const statement = read(text, { dialect: 'postgresql' });
  expect([statement.kind, statement.tables !== undefined]).toEqual([kind, kind === 'read']);
});

test.each([
  ["select * from t where at > now() - interval '365 days'", 'postgresql', 'read'],
  ["select age(at), current_date, 'today'::date from t", 'postgresql', 'read'],
  ["select date('now', '-1 year'), unixepoch()", 'sqlite', 'read'],
  ['select curdate(), utc_timestamp', 'mysql', 'read'],
  ['select now(), random()', 'postgresql', 'pass'],
  ['select now(), current_user', 'postgresql', 'pass'],
  ["select now(), current_setting('role')", 'postgresql', 'pass'],
  ['select now() from pg_stat_activity', 'postgresql', 'pass'],
])('with cacheClock, %s in %s is %s', (text, dialect, kind) => {
  expect(read(text, { dialect }).kind).toBe('pass');
  expect(read(text, { dialect, cacheClock: true }).kind).toBe(kind);
});
