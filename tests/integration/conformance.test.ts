import { expect, onTestFinished, test } from 'vitest';
import { Conforming } from '../fixtures/conforming.ts';
import { runSuite, withToken } from '../support/conformance.ts';
import { folder, notesOnHttp, serve } from '../support/larder.ts';

const passed = (results) =>
  Object.keys(results).filter((scenario) => results[scenario].length === 0);

// docs/proxy.md gives these counts.
test.each([
  { revision: '2025-11-25', era: 'legacy', run: 33, direct: 32, through: 33 },
  { revision: '2026-07-28', era: 'modern', run: 50, direct: 48, through: 50 },
])(
  'each $revision scenario that passes directly passes through Larder',
  async ({ revision, era, ...counts }) => {
    const { remote } = await notesOnHttp(era, new Conforming());
    const { running } = await serve(folder({ mcpServers: { fixture: { url: remote.url } } }));
    const relay = await withToken(running.url, running.headers);
    onTestFinished(relay.close);
    const direct = await runSuite(remote.url, revision, folder());
    const through = await runSuite(`${relay.url}/mcp/fixture`, revision, folder());

    expect(passed(direct).flatMap((scenario) => through[scenario])).toEqual([]);
    expect({
      run: Object.keys(through).length,
      direct: passed(direct).length,
      through: passed(through).length,
    }).toEqual(counts);
  },
  180_000,
);
