import { describe, expect, test } from 'vitest';
import { CLIENTS, statusOf } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { notesOnHttp, restarted, withNotes, TRUSTING } from '../support/larder.ts';

/** Above the size from which an answer is packed on a thread and sent without being parsed. */
const LONG = 'A "quoted" line with é, 漢 and 😀.\n'.repeat(30_000);
const RESULT = {
  content: [{ type: 'text', text: LONG }],
  structuredContent: { length: LONG.length },
  _meta: { own: 1 },
};
const prepare = (notes) =>
  notes.define('get_book', () => RESULT, { annotations: { readOnlyHint: true } });

async function read({ call }) {
  const result = await call('get_book');
  expect(result).toMatchObject(RESULT);
  return statusOf(result);
}

describe.each(CLIENTS)('a large answer for a %s client', (client) => {
  test.each([false, true])(
    'is whole on a miss, a hit and after a restart (encrypted: %s)',
    async (encrypt) => {
      const larder = await withNotes({
        prepare,
        client,
        rules: TRUSTING,
        security: { encryptAll: encrypt },
      });
      expect(await read(larder)).toBe('miss');
      expect(await read(larder)).toBe('hit');
      const again = await restarted(larder);
      expect(await read(await again.connect('/mcp/notes', client))).toBe('hit');
      expect(larder.notes.count('get_book')).toBe(1);
    },
  );

  test('is whole through a bridge, beside small ones', async () => {
    const { notes, remote } = await notesOnHttp();
    prepare(notes);
    const session = await computer({ mcpServers: { notes: { url: remote.url } } }).bridge(
      'notes',
      client,
    );
    expect(await read(session)).toBe('miss');
    expect(await Promise.all([read(session), session.status('echo'), read(session)])).toEqual([
      'hit',
      'miss',
      'hit',
    ]);
  });
});

test('a write that comes while a large answer is on its way keeps it out of the cache', async () => {
  const larder = await withNotes({ prepare });
  const held = larder.notes.hold('get_book');
  const reading = read(larder);
  await held.arrived;
  held.release();
  await larder.call('set_note', { id: 'a' });
  expect(await reading).toBe('miss');
  expect(await read(larder)).toBe('miss');
});
