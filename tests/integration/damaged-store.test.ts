import { createCipheriv, hash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { StoredValues } from '../../app/cache/store/stored.ts';
import { Database } from '../../app/database/database.ts';
import { Records } from '../../app/database/records.ts';
import { prepareRescue } from '../../app/database/rescue.ts';
import { salvage } from '../../app/database/salvage.ts';
import { openMemory } from '../../app/database/file.ts';
import { Notices } from '../../app/runtime/notices.ts';
import { folder, restarted, serveInProcess, withNotes } from '../support/larder.ts';
import { ManualClock } from '../support/manual-clock.ts';

const PAGE = 4096;
const BUDGET = { maxEntries: 1e6, maxBytes: 1e9, whenFull: 'refuse' };
const byName = (a, b) => a.localeCompare(b);

/** The same bytes for the same seed. */
function noise(seed, length) {
  const key = hash('sha256', String(seed), 'buffer');
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

function overwritten(bytes, page, filler = Buffer.alloc(PAGE)) {
  const copy = Buffer.from(bytes);
  filler.copy(copy, (page - 1) * PAGE);
  return copy;
}

function query(path, sql) {
  using connection = new DatabaseSync(path);
  return connection.prepare(sql).all();
}

function zeroRootsOf(path, ...names) {
  const roots = query(path, 'SELECT name, rootpage FROM sqlite_schema').filter(({ name }) =>
    names.includes(name),
  );
  for (const { rootpage } of roots) writeFileSync(path, overwritten(readFileSync(path), rootpage));
}

function openStore(path) {
  const notices = new Notices();
  const database = new Database(path, notices, { irreplaceable: true });
  const stored = new StoredValues(database, new ManualClock(), BUDGET);
  return {
    database,
    stored,
    put: (pairs) =>
      stored.commit(
        pairs.map(([key, value]) => ({
          partition: '',
          key,
          text: JSON.stringify(value),
          ttlMs: 1e9,
        })),
      ),
    get: (key) => JSON.parse(stored.get({ partition: '', key }).value ?? 'null'),
    notice: () => notices.list()[0]?.message ?? '',
    [Symbol.dispose]: () => database.close(),
  };
}

const pairs = (count, label) =>
  Array.from({ length: count }, (_, n) => [`k${n}`, `${label} ${n} `.padEnd(200, '.')]);

/** A store with values of every size, among values that were cleared, replaced and deleted. Its log is checkpointed. */
function filledStore(vacuum) {
  const path = join(folder(), 'store.db');
  openStore(path).database.close();
  {
    using connection = new DatabaseSync(path);
    connection.exec(`PRAGMA auto_vacuum = ${vacuum}; VACUUM`);
  }
  using store = openStore(path);
  store.put(pairs(30, 'cleared').map(([key, value]) => [`old-${key}`, value]));
  void store.stored.clear({});
  store.put(pairs(150, 'replaced'));
  store.put(pairs(150, 'value'));
  store.put(
    [3000, 5000, 7000, 20_000].map((size) => [
      `large${size}`,
      noise(size, size).toString('base64'),
    ]),
  );
  for (let n = 0; n < 6; n++)
    new Records(store.database, n % 2 ? 'audit' : 'definitions', z.string()).set(
      `r${n}`,
      'record '.repeat(n * 300),
    );
  store.stored.commit(pairs(50, '').map(([key]) => ({ partition: '', key, removes: true })));
  store.database.all('PRAGMA incremental_vacuum(3)');
  return path;
}

const CURRENT_VALUES = `SELECT 'value ' || serial AS name,
    json_array(entries.id, arguments, tags, proof, partition, expires_at, fetch_ms, form, checksum, hex(data)) AS content
  FROM entries JOIN bodies ON entry = serial JOIN shelves ON shelves.id = shelf WHERE ended IS NULL`;
const RECORDS = `SELECT 'record ' || name AS name, value AS content FROM records WHERE value != ''`;

function contentsOf(connection) {
  const rows = connection.prepare(`${CURRENT_VALUES} UNION ALL ${RECORDS}`).all();
  return new Map(rows.map(({ name, content }) => [name, content]));
}

/** By page, the values and records that have a part of their row on it, according to SQLite's own `dbstat`. */
function rowsByPage(connection) {
  const byPage = new Map();
  const rowsOf = {
    entries: `SELECT 'value ' || serial AS name FROM entries ORDER BY serial`,
    bodies: `SELECT 'value ' || entry AS name FROM bodies ORDER BY entry`,
    records: `SELECT 'record ' || name AS name FROM records ORDER BY rowid`,
  };
  for (const [table, sql] of Object.entries(rowsOf)) {
    const names = connection
      .prepare(sql)
      .all()
      .map(({ name }) => name);
    let onLeaf;
    for (const page of connection
      .prepare('SELECT * FROM dbstat WHERE name = ? ORDER BY path')
      .all(table)) {
      if (page.pagetype === 'leaf') byPage.set(page.pageno, (onLeaf = names.splice(0, page.ncell)));
      if (page.pagetype === 'overflow')
        byPage.set(page.pageno, [onLeaf[parseInt(/(\w+)\+\w+$/.exec(page.path)[1], 16)]]);
    }
  }
  return byPage;
}

describe.each(['NONE', 'INCREMENTAL'])('a file with auto_vacuum = %s', (vacuum) => {
  function examined() {
    const path = filledStore(vacuum);
    using connection = new DatabaseSync(path);
    const [before, byPage] = [contentsOf(connection), rowsByPage(connection)];
    /** Checks that nothing wrong comes back, and that any count of losses is right. Returns what is missing. */
    function missingAfter(bytes, label) {
      writeFileSync(`${path}.copy`, bytes);
      using target = openMemory();
      target.exec('BEGIN');
      const { values, records } = salvage(`${path}.copy`, target);
      const after = contentsOf(target);
      const missing = [...before.keys()].filter((name) => !after.has(name));
      const count = (kind) => missing.filter((name) => name.startsWith(kind)).length;
      expect(
        [...after].filter(([name, content]) => before.get(name) !== content),
        label,
      ).toEqual([]);
      expect([count('value'), undefined], label).toContain(values.lost);
      if (records.areAllNamed)
        expect([...records.lost.values()].flat(), label).toHaveLength(count('record'));
      return { missing: missing.toSorted(byName), counted: values.lost !== undefined };
    }
    const rowsOn = (isLost) =>
      [...new Set([...byPage].flatMap(([page, names]) => (isLost(page) ? names : [])))]
        .filter((name) => before.has(name))
        .toSorted(byName);
    return { bytes: readFileSync(path), missingAfter, rowsOn };
  }

  test.each(['zeros', 'noise'])(
    'loses exactly the rows on any one page that is filled with %s',
    (filler) => {
      const { bytes, missingAfter, rowsOn } = examined();
      expect(rowsOn(() => true)).toHaveLength(110);
      for (let page = 1; page <= bytes.length / PAGE; page++) {
        const damaged = overwritten(
          bytes,
          page,
          filler === 'noise' ? noise(page, PAGE) : undefined,
        );
        expect(missingAfter(damaged, `page ${page}`), `page ${page}`).toEqual({
          missing: rowsOn((own) => own === page),
          counted: true,
        });
      }
    },
  );

  test('loses only rows past the point at which it is cut', () => {
    const { bytes, missingAfter, rowsOn } = examined();
    for (let length = bytes.length - 1; length > 0; length -= 7001) {
      const { missing } = missingAfter(bytes.subarray(0, length), `${length} bytes`);
      expect(
        rowsOn((page) => page * PAGE > length),
        `${length} bytes`,
      ).toEqual(expect.arrayContaining(missing));
    }
  });

  test('gives back nothing wrong when a page keeps its header and loses the rest', () => {
    const { bytes, missingAfter, rowsOn } = examined();
    for (let page = 2; page <= bytes.length / PAGE; page++) {
      const damaged = Buffer.from(bytes);
      noise(page, PAGE - 8).copy(damaged, (page - 1) * PAGE + 8);
      const { missing } = missingAfter(damaged, `page ${page}`);
      expect(
        rowsOn((own) => own === page),
        `page ${page}`,
      ).toEqual(expect.arrayContaining(missing));
    }
  });
});

function storeWith(values) {
  const path = join(folder(), 'store.db');
  using store = openStore(path);
  store.put(values);
  return path;
}

describe('a rescue', () => {
  test.each([1, 4096, 12_345])(
    'after %i bytes are cut off counts the lost values, and keeps the file',
    (cut) => {
      const values = pairs(3000, 'value');
      const path = storeWith(values);
      const damaged = readFileSync(path).subarray(0, -cut);
      writeFileSync(path, damaged);
      using store = openStore(path);
      const found = values.filter(([key, value]) => store.get(key) === value).length;
      expect(found).toBeGreaterThan(2940);
      expect(store.notice()).toContain(`${found.toLocaleString('en')} values that could be read`);
      expect(store.notice()).toMatch(new RegExp(` ${3000 - found || 'No'} values? w\\w+ lost`));
      expect(readFileSync(`${path}.corrupt`).equals(damaged)).toBe(true);
    },
  );

  test.each([[['shelves']], [['open_shelves', 'entries']], [['shelves', 'open_shelves']]])(
    'brings no cleared value back when the first page of %j is lost',
    (names) => {
      const path = storeWith(pairs(100, 'cleared'));
      {
        using store = openStore(path);
        void store.stored.clear({});
      }
      zeroRootsOf(path, ...names);
      using store = openStore(path);
      expect([store.notice(), store.get('k1')]).toEqual([
        expect.stringContaining('the 0 values'),
        null,
      ]);
    },
  );

  test.each([
    ['its first page zeroed', (bytes) => overwritten(bytes, 1).subarray(0, -PAGE * 20)],
    ['nothing left in it', () => Buffer.alloc(0)],
  ])(
    'of a file with %s follows the committed part of its log, and changes neither',
    (_, damage) => {
      const source = storeWith(pairs(300, 'old'));
      const path = join(folder(), 'store.db');
      {
        using store = openStore(source);
        store.put([['k0', 'new']]);
        store.stored.commit([{ partition: '', key: 'k1', removes: true }]);
        store.put([['unfinished', 1]]);
        writeFileSync(path, damage(readFileSync(source)));
        writeFileSync(`${path}-wal`, readFileSync(`${source}-wal`).subarray(0, -100));
      }
      const filesOf = (name) =>
        [name, `${name}-wal`].map((own) => hash('sha256', readFileSync(own)));
      const before = filesOf(path);
      using store = openStore(path);
      expect(['k0', 'k1', 'unfinished'].map(store.get)).toEqual(['new', null, null]);
      expect(filesOf(`${path}.corrupt`)).toEqual(before);
    },
  );

  test.skipIf(process.platform === 'win32')(
    'while running answers the call that found the damage',
    () => {
      const path = storeWith(pairs(3000, 'value'));
      const [{ rootpage }] = query(
        path,
        `SELECT rootpage FROM sqlite_schema WHERE name = 'bodies'`,
      );
      using store = openStore(path);
      new Records(store.database, 'audit', z.string()).set('only in the log', 'kept');
      const damaged = overwritten(readFileSync(path), rootpage);
      writeFileSync(path, damaged);
      expect([store.get('k7'), store.notice()]).toEqual([
        expect.stringContaining('value 7'),
        expect.stringContaining('No value was lost'),
      ]);
      expect(new Records(store.database, 'audit', z.string()).get('only in the log')).toBe('kept');
      expect(readFileSync(`${path}.corrupt`).equals(damaged)).toBe(true);
    },
  );

  test.each([
    ['while it copies', (path) => renameSync(`${path}.rescued`, `${path}.rescuing`)],
    ['before the old file is moved', () => {}],
    ['after the old file is moved', (path) => renameSync(path, `${path}.corrupt`)],
  ])('that is interrupted %s is finished at the next start', (_, interrupt) => {
    const path = storeWith([['a', 1]]);
    zeroRootsOf(path, 'shelves');
    prepareRescue(path, 'corrupt', false);
    interrupt(path);
    {
      using store = openStore(path);
      expect([store.get('a'), store.notice()]).toEqual([
        1,
        expect.stringContaining('No value was lost'),
      ]);
    }
    const files = readdirSync(join(path, '..')).filter((name) => !/-(wal|shm)$/.test(name));
    expect(files.toSorted()).toEqual(['store.db', 'store.db.corrupt', 'store.db.created']);
  });

  test.each([
    ['the copy cannot be written', (path) => mkdirSync(`${path}.rescuing`)],
    ['a newer Larder wrote it', (path) => query(path, 'PRAGMA user_version = 99')],
  ])('leaves the file in place if %s', (_, prepare) => {
    const path = storeWith(pairs(100, 'value'));
    prepare(path);
    const damaged = readFileSync(path).subarray(0, -5);
    writeFileSync(path, damaged);
    using store = openStore(path);
    expect([store.notice(), readFileSync(path).equals(damaged)]).toEqual([
      expect.stringContaining('Cannot use'),
      true,
    ]);
  });
});

describe('the service', () => {
  const HELD = 'approvals in store.db were lost or cannot be read';
  const flagsOf = async ({ api }) => (await api('GET', '/flags')).flags;
  const approve = ({ api }, flags) =>
    api('POST', '/flags/notes/approve', {
      tools: flags.map(({ tool, digest }) => ({ tool, digest })),
    });

  async function holding(server = { holdChanges: true }) {
    const larder = await withNotes({ server, admin: { enabled: true } });
    await (await larder.connect()).report('store_data', { key: 'a', value: 1 });
    await larder.api('DELETE', '/entries?server=notes');
    return { ...larder, path: join(larder.home, 'store.db') };
  }

  test('keeps its approvals and audit log when values are damaged', async () => {
    const first = await holding();
    first.notes.define('echo', () => ({ content: [] }), { description: 'Changed.' });
    await expect.poll(() => flagsOf(first)).toHaveLength(1);
    const later = await restarted(first, () => zeroRootsOf(first.path, 'bodies'));
    expect(await later.notices()).toContain(
      '1 value was lost. The audit log was rescued. The tool approvals were rescued.',
    );
    expect(await flagsOf(later)).toMatchObject([{ tool: 'echo', change: 'changed', held: true }]);
    expect(await later.audit('clear')).toHaveLength(1);
  });

  test('keeps its values when the records are damaged, and the report outlasts a restart', async () => {
    const first = await holding();
    const second = await restarted(first, () => zeroRootsOf(first.path, 'records'));
    const notice = await second.notices();
    expect(notice).toContain(
      'No value was lost. The audit log was lost. The tool approvals of notes were lost.',
    );
    const third = await restarted(second, undefined, '/mcp');
    expect([await third.notices(), await third.report('retrieve_data', { key: 'a' })]).toEqual([
      '',
      1,
    ]);
    expect((await third.audit('damage')).filter((text) => text.includes('corrupt'))).toEqual([
      `store.db: ${notice}`,
    ]);
  });

  test.each([
    ['empty', (path) => truncateSync(path)],
    ['missing', (path) => rmSync(path)],
    ['missing', (path) => [path, `${path}.created`].forEach((own) => rmSync(own))],
  ])('says that store.db is %s (%#)', async (state, damage) => {
    const first = await holding();
    const later = await restarted(first, () => damage(first.path));
    expect(await later.notices()).toContain(`The store was ${state}`);
    expect(await later.audit('damage')).toHaveLength(1);
  });

  test('gets back encrypted values and older versions when the header is lost', async () => {
    const first = await withNotes({ store: { encryptAll: true } });
    const { report } = await first.connect();
    const large = noise(1, 20_000).toString('base64');
    await report('store_data_with_version', { key: 'a', value: large, version: '1' });
    await report('store_data_with_version', { key: 'a', value: 'second', version: '2' });
    const path = join(first.home, 'store.db');
    const later = await restarted(
      first,
      () => writeFileSync(path, overwritten(readFileSync(path), 1)),
      '/mcp',
    );
    expect(await later.notices()).toContain('2 values that could be read. No value was lost.');
    expect([
      await later.report('retrieve_data', { key: 'a' }),
      await later.report('retrieve_data_with_validation', { key: 'a', version: '1' }),
      query(path, 'SELECT form & 2 AS sealed FROM bodies'),
    ]).toEqual(['second', large, [{ sealed: 2 }, { sealed: 2 }]]);
  });

  test('says nothing after a crash during the first start', async () => {
    const home = folder();
    new Database(join(home, 'larder.db'), new Notices()).close();
    writeFileSync(join(home, 'store.db'), '');
    const { notices, audit } = await serveInProcess(home);
    expect([await notices(), await audit('damage')]).toEqual(['', []]);
  });

  const LOSSES = [
    ['the file is deleted', (path) => rmSync(path)],
    ['their page is zeroed', (path) => zeroRootsOf(path, 'records')],
    [
      'their page and its index are zeroed',
      (path) => zeroRootsOf(path, 'records', 'sqlite_autoindex_records_1'),
    ],
    [
      'their record does not parse',
      (path) => query(path, `UPDATE records SET value = '[1]' WHERE collection = 'definitions'`),
    ],
  ];

  test.each(LOSSES)('holds tools until they are approved again if %s', async (_, damage) => {
    const first = await holding();
    const second = await restarted(first, () => damage(first.path));
    await expect(second.call('echo')).rejects.toThrow(HELD);
    await approve(
      second,
      (await flagsOf(second)).filter(({ tool }) => tool !== 'echo'),
    );

    const third = await restarted(second);
    await expect(third.call('echo')).rejects.toThrow(HELD);
    expect(await flagsOf(third)).toMatchObject([{ tool: 'echo', approvalLost: true, held: true }]);
    await third.api('POST', '/servers', {
      name: 'added',
      config: { url: first.remote.url, holdChanges: true },
    });
    expect(await (await third.connect('/mcp/added')).status('echo')).toBe('miss');
    await approve(third, await flagsOf(third));
    expect([await third.status('echo'), await flagsOf(await restarted(third))]).toEqual([
      'miss',
      [],
    ]);
  });

  test.each(LOSSES)(
    'does not hold the tools of a server without holdChanges if %s',
    async (_, damage) => {
      const first = await holding({});
      const later = await restarted(first, () => damage(first.path));
      expect([(await later.call('echo')).isError, await flagsOf(later)]).toEqual([undefined, []]);
    },
  );

  test('holds the tools of a server that was disabled at the time, and is renamed since', async () => {
    const first = await holding();
    const { config } = await first.server('notes');
    await first.api('PUT', '/servers/notes', {
      name: 'notes',
      config: { ...config, disabled: true },
    });
    const later = await restarted(
      await restarted(first, () => rmSync(first.path), '/mcp'),
      undefined,
      '/mcp',
    );
    await later.api('PUT', '/servers/notes', { name: 'renamed', config });
    await expect((await later.connect('/mcp/renamed')).call('echo')).rejects.toThrow(HELD);
  });

  test('approves none of several tools if one is not as it was shown', async () => {
    const first = await holding();
    const later = await restarted(first, () => rmSync(first.path));
    const flags = await flagsOf(later);
    await expect(
      approve(later, flags.with(-1, { ...flags.at(-1), digest: 'other' })),
    ).rejects.toThrow('nothing was approved');
    await expect(approve(later, [])).rejects.toThrow('400');
    expect(await flagsOf(later)).toEqual(flags);
  });

  test('holds tools while store.db cannot be opened, and no longer once it is back', async () => {
    const first = await holding();
    const later = await restarted(first, () => {
      renameSync(first.path, `${first.path}.away`);
      mkdirSync(first.path);
    });
    await expect(later.call('echo')).rejects.toThrow(HELD);
    const { config } = await later.server('notes');
    await expect(later.api('PUT', '/servers/notes', { name: 'renamed', config })).rejects.toThrow(
      'cannot be renamed',
    );
    await later.api('DELETE', '/entries?server=notes&tool=echo');

    rmSync(first.path, { recursive: true });
    copyFileSync(`${first.path}.away`, first.path);
    await (await later.connect()).report('execute_recovery_strategy', { errorCode: 'STORE_ERROR' });
    expect(await flagsOf(later)).toEqual([]);
    expect(await (await restarted(later)).audit('clear')).toHaveLength(2);
  });

  test.skipIf(process.platform === 'win32')(
    'holds tools as soon as it finds the damage, and keeps the audit log',
    async () => {
      const first = await holding();
      const later = await restarted(first);
      const { report } = await later.connect();
      // Another connection's checkpoint empties the log, and makes the service read its pages from the file again.
      query(first.path, `UPDATE records SET value = value || ' '`);
      query(first.path, 'PRAGMA wal_checkpoint(TRUNCATE)');
      zeroRootsOf(first.path, 'records', 'bodies');
      await report('retrieve_data', { key: 'a' });
      expect(existsSync(`${first.path}.corrupt`)).toBe(true);
      await expect(later.call('echo')).rejects.toThrow(HELD);
      const last = await restarted(later);
      await expect(last.call('echo')).rejects.toThrow(HELD);
      expect([await last.audit('clear'), await last.audit('damage')]).toMatchObject([
        { length: 1 },
        { length: 1 },
      ]);
    },
  );
});

test('a large file is checked before the upgrade rewrites it', () => {
  const path = storeWith(Array.from({ length: 4000 }, (_, n) => [`k${n}`, 'x'.repeat(1200)]));
  using connection = new DatabaseSync(path);
  connection.exec('PRAGMA auto_vacuum = NONE; VACUUM');
  const sql = `SELECT pageno FROM dbstat WHERE name = 'bodies' AND pagetype = 'leaf' LIMIT 1 OFFSET 500`;
  const { pageno } = connection.prepare(sql).get();
  connection.close();
  writeFileSync(path, readFileSync(path).fill(0, pageno * PAGE - PAGE / 2, pageno * PAGE));
  using store = openStore(path);
  expect(store.notice()).toContain('corrupt');
  expect(store.stored.listing.totals().entries).toBeGreaterThanOrEqual(3997);
});
