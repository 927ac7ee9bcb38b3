import { expect, test } from 'vitest';
import { Audit } from '../../app/access/audit.ts';
import { Database } from '../../app/database/database.ts';
import { Notices } from '../../app/runtime/notices.ts';
import { ManualClock } from '../support/manual-clock.ts';

const MINUTE = 60_000;
const RARE = [
  ['editor', 'notes echo: Over the token’s rate'],
  ['editor', 'notes add: The tool is held until it is approved'],
  ['other', 'notes echo: The token "other" may not use the server notes'],
  ['127.0.0.1', 'Larder takes no requests from pages of another Origin'],
];
const word = (n) => n.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);

/** Some rare refusals, and then a day of others, one each minute. Returns the log as a restart finds it. */
function afterADayOf(refusalAt) {
  const [database, clock] = [new Database(undefined, new Notices()), new ManualClock()];
  const audit = new Audit(database, clock, String);
  for (const refusal of RARE) audit.record('refusal', ...refusal);
  for (let n = 0; n < 24 * 60; n++) {
    clock.advance(MINUTE);
    audit.record('refusal', ...refusalAt(n));
  }
  audit.close();
  return { records: new Audit(database, clock, String).list(), now: clock.now() };
}

test('a refusal that keeps coming is one record, with its first and last time', () => {
  const { records, now } = afterADayOf(() => ['127.0.0.1', 'No token was sent']);
  expect(records).toHaveLength(RARE.length + 1);
  expect(records[0]).toMatchObject({ count: 1440, at: now - 1439 * MINUTE, lastAt: now });
});

test.each([
  ['alternate', (n) => ['editor', `The ${word(n % 30)} is wrong`]],
  ['hold a number', (n) => ['editor', `The body has ${n} bytes, which is too many`]],
  [
    'name other tools',
    (n) => ['editor', `notes ${word(n)}: The token "editor" may not use ${word(n)}`],
  ],
  ['come from many addresses', (n) => [`peer ${n}`, 'No token was sent']],
  [
    'vary and alternate',
    (n) => ['editor', n % 2 ? `Key "${word(n)}" is restricted` : `Wait ${n} ms`],
  ],
])('refusals that %s push out no others', (_how, refusalAt) => {
  const { records } = afterADayOf(refusalAt);
  expect(records.length).toBeLessThanOrEqual(500);
  expect(records.map(({ actor, text }) => [actor, text])).toEqual(expect.arrayContaining(RARE));
});
